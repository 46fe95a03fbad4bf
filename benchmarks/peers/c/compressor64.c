#define DOUBLE
#include "compressor.c"
