/* Why a MATLAB variable of any version is not read. Each follows the variable's name. */
#ifndef PDMCC_IO_FORMATS_MATLAB_CAUSES_H
#define PDMCC_IO_FORMATS_MATLAB_CAUSES_H

#define MATLAB_SPARSE "is sparse; save full() of it"
#define MATLAB_CELL "is a cell array; save the array in it, or cat() of several"
#define MATLAB_OBJECT "is an object, such as a table or a gpuArray; save a plain array"

#endif
