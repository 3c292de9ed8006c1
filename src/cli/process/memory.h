/* What Linux says of memory, in bytes. A limit that is absent or unknown is infinite. */
#ifndef PDMCC_CLI_PROCESS_MEMORY_H
#define PDMCC_CLI_PROCESS_MEMORY_H

typedef struct {
    double bytes;
    const char *source; /* completes "but only 3 GB ..." */
} Room;

/* How much more the processes of this job on this node can take together. */
Room node_room(void);
/* How much more this process may map. */
Room process_room(void);
double resident_bytes(void);

#endif
