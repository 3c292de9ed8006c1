/* The XDMF file that opens a result in ParaView, VTK or meshio. */
#ifndef PDMCC_IO_RENDER_XDMF_H
#define PDMCC_IO_RENDER_XDMF_H

#include "base/error.h"

/* Collective. Describes the finished result NAME.h5 in NAME.xdmf. The result matters more, so a
 * failure is a warning, and so is a file of that name that pdmcc did not write, which is kept. */
int xdmf_write(MPI_Comm comm, const char *result_path);

#endif
