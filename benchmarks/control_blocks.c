/* The audio thread of control.py: plays a synth, sleeping between blocks as a real one does, and times each block. */
#include <dssi.h>
#include <stdatomic.h>
#include <time.h>

static long now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000L + time.tv_nsec;
}

void timed_blocks(const DSSI_Descriptor *dssi, LADSPA_Handle handle, int frames, long *times, int most, atomic_int *stop) {
    snd_seq_event_t note = {.type = SND_SEQ_EVENT_NOTEON, .data.note = {0, 60, 100}};
    for (int block = 0; block < most && !*stop; block++) {
        long start = now();
        dssi->run_synth(handle, frames, &note, block % 100 == 0);
        times[block] = now() - start;
        nanosleep(&(struct timespec){0, 100000}, NULL);
    }
}
