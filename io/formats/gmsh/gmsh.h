/* Meshes of triangles or tetrahedra in Gmsh's formats 2.2 and 4.1, text or binary. Nothing is
 * collective.
 *
 * The electrodes are the physical curves on the boundary, or in 3D the physical surfaces, in the
 * order of their tags. If the names of some begin with "elec" or "elek", only those are.
 * Second-order elements give their corners. */
#ifndef PDMCC_IO_FORMATS_GMSH_GMSH_H
#define PDMCC_IO_FORMATS_GMSH_GMSH_H

#include "decomp/mesh/base.h"

/* The caller clears `base`, also after an error. A mesh without electrodes is no error here. */
int gmsh_read(const char *path, BaseMesh *base);
/* The same for a file in memory. */
int gmsh_parse(const char *name, const char *bytes, size_t size, BaseMesh *base);

#endif
