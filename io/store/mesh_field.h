/* A mesh and its fields, to and from files, in an order that does not depend on the number of
 * ranks. All calls are collective. */
#ifndef PDMCC_IO_STORE_MESH_FIELD_H
#define PDMCC_IO_STORE_MESH_FIELD_H

#include "decomp/mesh/mesh.h"
#include "io/store/store.h"

/* /mesh/points is (nodes, 2) and /mesh/cells (cells, 3), counting nodes from 0. */
/* Several groups of the store's ranks may each bring a copy of the mesh. */
int mesh_write(Store *store, const Mesh *mesh);

/* A primal field is stored as (nodes), and a dual field as (2, cells). */
int mesh_field_write(Store *store, const char *name, const Mesh *mesh, FieldKind kind, Vec field);
int mesh_field_read(Store *store, const char *name, const Mesh *mesh, FieldKind kind, Vec field);

/* Not collective. Of a dataset of (frames, nodes): the nodes that fall to this rank, and no frame.
 */
StoreBlock mesh_frames_block(const Mesh *mesh, int64_t frames);
/* Fills `run` with a primal field at those nodes. */
int mesh_field_collect(const Mesh *mesh, Vec field, double *run);

#endif
