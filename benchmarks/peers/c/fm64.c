#define DOUBLE
#include "fm.c"
