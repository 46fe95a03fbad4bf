/* A DSSI host that counts what must not happen during audio calls: allocation, system calls and page faults.
   It reads commands of tab-separated words, one a line, and answers each with a line. See strict_host.py. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <dssi.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <math.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { FRAMES = 256, LONGEST = 2500, PORTS = 32 };

static __thread volatile int in_audio_call;
static atomic_long allocations, system_calls, page_faults, blocks;
static atomic_int playing, misbehaving;

#ifndef UNDER_VALGRIND
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t), __libc_free(void *);
static void count(void) { if (in_audio_call) allocations++; }
void *malloc(size_t size) { count(); return __libc_malloc(size); }
void *calloc(size_t n, size_t size) { count(); return __libc_calloc(n, size); }
void *realloc(void *old, size_t size) { count(); return __libc_realloc(old, size); }
void *aligned_alloc(size_t to, size_t size) { count(); return __libc_memalign(to, size); }
void *memalign(size_t to, size_t size) { count(); return __libc_memalign(to, size); }
int posix_memalign(void **out, size_t to, size_t size) { count(); return (*out = __libc_memalign(to, size)) ? 0 : 12; }
void free(void *old) { count(); __libc_free(old); }
#endif

typedef struct {
    LADSPA_Handle handle;
    float *ports[PORTS];
    float *outputs[PORTS];
    int output_count;
} Instance;

static void *library;
static const DSSI_Descriptor *dssi;
static const LADSPA_Descriptor *ladspa;
static Instance current;
static _Atomic float peak, last;

static void create(Instance *instance) {
    *instance = (Instance){ladspa->instantiate(ladspa, 48000)};
    if (!instance->handle) abort();
    for (unsigned long port = 0; port < ladspa->PortCount; port++) {
        int kind = ladspa->PortDescriptors[port], length = LADSPA_IS_PORT_AUDIO(kind) ? LONGEST : 1;
        float *data = instance->ports[port] = malloc(length * sizeof(float));
        for (int i = 0; i < length; i++) data[i] = length > 1 ? 0.5f * sinf(0.1f * i) : NAN; /* NaN: the default */
        if (length > 1 && LADSPA_IS_PORT_OUTPUT(kind)) instance->outputs[instance->output_count++] = data;
        ladspa->connect_port(instance->handle, port, data);
    }
    ladspa->activate(instance->handle);
}

static void destroy(Instance *instance) {
    ladspa->deactivate(instance->handle);
    ladspa->cleanup(instance->handle);
    for (unsigned long port = 0; port < ladspa->PortCount; port++) free(instance->ports[port]);
}

/* Every audio call there is, with events out of order. */
static void run(Instance *instance, int frames, long round) {
    snd_seq_event_t events[2] = {{.type = SND_SEQ_EVENT_NOTEOFF, .time.tick = 200, .data.note = {0, 60 + round % 9}},
                                 {.type = SND_SEQ_EVENT_NOTEON, .time.tick = 3, .data.note = {0, 60 + round % 9, 99}}};
    in_audio_call = 1;
    ladspa->connect_port(instance->handle, 0, instance->ports[0]);
    if (dssi->select_program) dssi->select_program(instance->handle, 0, round % 3);
    if (dssi->run_synth) dssi->run_synth(instance->handle, frames, events, 2);
    else ladspa->run(instance->handle, frames);
    if (atomic_exchange(&misbehaving, 0)) {
        static volatile char fresh[1 << 16];
        for (size_t i = 0; i < sizeof fresh; i += 4096) fresh[i] = 1;
        void *volatile memory = malloc(1);
        (void)memory;
        syscall(SYS_getpid);
    }
    in_audio_call = 0;
}

static void *cycle(void *count) {
    for (long round = 0; round < (long)count; round++) {
        Instance instance;
        create(&instance);
        run(&instance, round % 50 ? 7 : LONGEST, round);
        run(&instance, 64, round);
        destroy(&instance);
    }
    return NULL;
}

static void on_system_call(int signal) { system_calls++; }

/* From here on this thread's system calls fail and are counted, but for those that `play` makes itself. */
static void forbid_system_calls(void) {
#define ALLOW(name) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_##name, 0, 1), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)
    struct sock_filter steps[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
                                  ALLOW(nanosleep), ALLOW(getrusage), ALLOW(exit), ALLOW(rt_sigreturn),
                                  BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP)};
    struct sock_fprog program = {sizeof steps / sizeof *steps, steps};
    signal(SIGSYS, on_system_call);
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program)) abort();
}

static long faults_so_far(void) {
    struct rusage usage;
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_minflt + usage.ru_majflt;
}

static __attribute__((noinline)) void touch_stack(void) {
    volatile char pages[1 << 18];
    for (size_t i = 0; i < sizeof pages; i += 512) pages[i] = 0;
}

static void *play(void *unused) {
    touch_stack();
    void *volatile first = malloc(1); /* sets up this thread's allocator while it still may */
    free(first);
    forbid_system_calls();
    while (playing) {
        long before = faults_so_far();
        for (int burst = 0; burst < 16; burst++) {
            run(&current, FRAMES, blocks);
            float highest = peak;
            for (int i = 0; i < FRAMES; i++)
                if (!(fabsf(current.outputs[0][i]) <= highest)) highest = fabsf(current.outputs[0][i]);
            peak = highest;
            last = current.outputs[current.output_count - 1][FRAMES - 1];
            blocks++;
        }
        page_faults += faults_so_far() - before;
        syscall(SYS_nanosleep, &(struct timespec){0, 100000}, NULL);
    }
    syscall(SYS_exit, 0);
    return NULL;
}

int main(void) {
    char line[8192];
    pthread_t threads[2];
    while (fgets(line, sizeof line, stdin)) {
        char *rest = line, *word = strsep(&rest, "\t\n"), *a = strsep(&rest, "\t\n"), *b = strsep(&rest, "\t\n");
        if (!strcmp(word, "load")) {
            if (!(library = dlopen(a, RTLD_LAZY | (rest && *rest == 'd' ? RTLD_DEEPBIND : 0)))) abort();
            DSSI_Descriptor_Function entry = (DSSI_Descriptor_Function)dlsym(library, "dssi_descriptor");
            for (int index = 0; strcmp((ladspa = (dssi = entry(index))->LADSPA_Plugin)->Label, b);) index++;
        } else if (!strcmp(word, "unload")) dlclose(library);
        else if (!strcmp(word, "create")) create(&current);
        else if (!strcmp(word, "destroy")) destroy(&current);
        else if (!strcmp(word, "misbehave")) misbehaving = 1;
        else if (!strcmp(word, "configure")) {
            char *error = dssi->configure(current.handle, a, b);
            fputs(error ? error : "", stdout);
            free(error);
        } else if (!strcmp(word, "cycle")) {
            for (int i = 0; i < 2; i++) pthread_create(&threads[i], NULL, cycle, (void *)(atol(a) / 2));
            for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
        } else if (!strcmp(word, "play")) {
            playing = 1;
            pthread_create(&threads[0], NULL, play, NULL);
        } else if (!strcmp(word, "stop")) {
            playing = 0;
            pthread_join(threads[0], NULL);
        } else if (!strcmp(word, "counts")) {
            for (long seen = blocks; playing && blocks < seen + 2;) usleep(100); /* a whole block since the last command */
            printf("%ld %ld %ld %ld %.9g %.9g", blocks, allocations, system_calls, page_faults, peak, last);
        } else abort();
        putchar('\n');
        fflush(stdout);
    }
    return 0;
}
