#include "io/grid_field.h"
