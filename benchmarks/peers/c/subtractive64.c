#define DOUBLE
#include "subtractive.c"
