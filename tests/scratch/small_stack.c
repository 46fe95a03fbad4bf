/* The host of all three formats, run from start to end on a thread of 64 KB. */
#include <pthread.h>
#define main host_main
#include "../../benchmarks/hosts/formats.c"
#undef main

static int word_count, status;

static void *host(void *words) { return status = host_main(word_count, words), NULL; }

int main(int count, char **words) {
    pthread_attr_t attributes;
    pthread_t thread;
    word_count = count;
    pthread_attr_init(&attributes);
    if (pthread_attr_setstacksize(&attributes, 64 << 10) || pthread_attr_setguardsize(&attributes, 1 << 20)) return 2;
    return pthread_create(&thread, &attributes, host, words) || pthread_join(thread, NULL) || status;
}
