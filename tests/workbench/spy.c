/* Plugins that show what a host does to them. Calls and events go to `spy_log`, with frames counted from activate. */
#include <dssi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#ifndef GAIN
#define GAIN 1
#endif

char spy_log[1 << 20];
int spy_logged;
#define LOG(...) (spy_logged += spy_logged < 1000000 ? sprintf(spy_log + spy_logged, __VA_ARGS__) : 0)

enum { IN, OUT, LEVEL, CUTOFF, MODE, BYPASS, LATENCY, PORTS };
typedef struct { float *port[PORTS], line[4096]; unsigned long frame, position; } Spy;

static LADSPA_Handle make(const LADSPA_Descriptor *descriptor, unsigned long rate) {
    return rate == 12345 ? NULL : calloc(1, sizeof(Spy));
}
static void join(LADSPA_Handle handle, unsigned long port, float *data) { ((Spy *)handle)->port[port] = data; }
static void activate(LADSPA_Handle handle) {
    Spy *spy = handle;
    spy->frame = 0;
    memset(spy->line, 0, sizeof spy->line);
    LOG("activate\n");
}
static void cleanup(LADSPA_Handle handle) { LOG("cleanup\n"); free(handle); }

/* Its output is the value of `level`. */
static void run_synth(LADSPA_Handle handle, unsigned long n, snd_seq_event_t *events, unsigned long count) {
    Spy *spy = handle;
    for (snd_seq_event_t *event = events; event < events + count; event++) {
        unsigned long frame = spy->frame + event->time.tick;
        if (event->time.tick >= n) LOG("late\n");
        if (event->type <= SND_SEQ_EVENT_KEYPRESS) {
            const char *kind = event->type == SND_SEQ_EVENT_NOTEON ? "on" : event->type == SND_SEQ_EVENT_NOTEOFF ? "off" : "touch";
            LOG("%lu %s %d %d %d\n", frame, kind, event->data.note.channel, event->data.note.note, event->data.note.velocity);
        } else {
            const char *kind = event->type == SND_SEQ_EVENT_CONTROLLER ? "cc" : event->type == SND_SEQ_EVENT_PITCHBEND ? "bend"
                : event->type == SND_SEQ_EVENT_CHANPRESS ? "pressure" : "other";
            LOG("%lu %s %d %u %d\n", frame, kind, event->data.control.channel, event->data.control.param, event->data.control.value);
        }
    }
    for (unsigned long i = 0; i < n; i++) spy->port[OUT][i] = *spy->port[LEVEL];
    spy->frame += n;
}
static void run_many(unsigned long count, LADSPA_Handle *handles, unsigned long n, snd_seq_event_t **events, unsigned long *counts) {
    for (unsigned long i = 0; i < count; i++) run_synth(handles[i], n, events[i], counts[i]);
}

/* Its output is its input times `level`, 3000 frames late. Mode 3 takes its time. */
static void run_late(LADSPA_Handle handle, unsigned long n) {
    Spy *spy = handle;
    if (*spy->port[MODE] == 3) usleep(2000);
    for (unsigned long i = 0; i < n; i++, spy->position++) {
        spy->line[(spy->position + 3000) % 4096] = GAIN * *spy->port[LEVEL] * spy->port[IN][i];
        spy->port[OUT][i] = spy->line[spy->position % 4096];
    }
    *spy->port[LATENCY] = 3000;
}

static char *configure(LADSPA_Handle handle, const char *key, const char *value) {
    if (strncmp(key, "DSSI:", 5)) LOG("configure %s %s\n", key, value);
    return strcmp(key, "bad") ? NULL : strdup("no such thing");
}
static const DSSI_Program_Descriptor programs[] = {{0, 0, "Quiet"}, {0, 5, "Caf\xe9 Piano"}, {130, 5, "Far Bank"}};
static const DSSI_Program_Descriptor *get_program(LADSPA_Handle handle, unsigned long index) {
    return index < 3 ? programs + index : NULL;
}
static void select_program(LADSPA_Handle handle, unsigned long bank, unsigned long program) {
    Spy *spy = handle;
    LOG("%lu program %lu %lu\n", spy->frame, bank, program);
    *spy->port[LEVEL] = program / 8.0;
}
static int controller(LADSPA_Handle handle, unsigned long port) {
    return port == LEVEL ? DSSI_CC(7) | DSSI_NRPN(300) : port == CUTOFF ? DSSI_CC(74) : port == LATENCY ? abort(), 0 : DSSI_CC(20);
}

#define CONTROL (LADSPA_PORT_INPUT | LADSPA_PORT_CONTROL)
#define BOUNDED (LADSPA_HINT_BOUNDED_BELOW | LADSPA_HINT_BOUNDED_ABOVE)
static const int kinds[] = {LADSPA_PORT_INPUT | LADSPA_PORT_AUDIO, LADSPA_PORT_OUTPUT | LADSPA_PORT_AUDIO,
                            CONTROL, CONTROL, CONTROL, CONTROL, LADSPA_PORT_OUTPUT | LADSPA_PORT_CONTROL};
static const char *const names[] = {"In", "Out", "Level", "Cutoff Frequency (Hz)", "Mode (0=a, 1=b)", "Bypass", "latency"};
static const LADSPA_PortRangeHint hints[] = {
    {0}, {0}, {BOUNDED | LADSPA_HINT_DEFAULT_1, 0, 4},
    {BOUNDED | LADSPA_HINT_SAMPLE_RATE | LADSPA_HINT_LOGARITHMIC | LADSPA_HINT_DEFAULT_440, 0.001, 0.25},
    {BOUNDED | LADSPA_HINT_INTEGER | LADSPA_HINT_DEFAULT_0, -0.1, 3.1}, {LADSPA_HINT_TOGGLED | LADSPA_HINT_DEFAULT_0}, {0}};
#define PLUGIN(id, label, run) {id, label, 0, "Spy", "Tests", "None", PORTS, kinds, names, hints, NULL, make, join, activate, run, NULL, NULL, NULL, cleanup}
static const LADSPA_Descriptor spy = PLUGIN(1, "spy", NULL), many = PLUGIN(2, "many", NULL), late = PLUGIN(3, "late", run_late);
static const DSSI_Descriptor synths[] = {
    {1, &spy, configure, get_program, select_program, controller, run_synth},
    {1, &many, .run_multiple_synths = run_many}};

const DSSI_Descriptor *dssi_descriptor(unsigned long index) { return index < 2 ? synths + index : NULL; }
const LADSPA_Descriptor *ladspa_descriptor(unsigned long index) { return index == 0 ? &spy : index == 1 ? &late : NULL; }
