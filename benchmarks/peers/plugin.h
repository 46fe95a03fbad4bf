/* What every peer starts with. It then defines PORTS, Plugin, init() and run() or run_synth(), and includes
   descriptor.h. The ports are those of the load of the same name, in the same order. */
#include <dssi.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define RATE_AND_PORTS float *port[PORTS]; float rate
#define CONTROL(index) (*p->port[index])
#define TAU 6.28318530717958647692f
#define CHUNK 1024
