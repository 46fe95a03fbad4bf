/* For a peer that serves both precisions. Its float64 form defines DOUBLE, and includes it. */
#pragma once
#ifdef DOUBLE
typedef double Real;
#define MATH(name) name
#else
typedef float Real;
#define MATH(name) name##f
#endif
