#ifndef PDMCC_IO_FORMATS_ABSENT_H
#define PDMCC_IO_FORMATS_ABSENT_H

/* The optional libraries that this build lacks, each after a space. */
extern const char absent_libraries[];

#endif
