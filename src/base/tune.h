#include <stdlib.h>
#define TUNE(name, usual) (getenv(name) ? atof(getenv(name)) : (usual))
