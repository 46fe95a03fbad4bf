/* One sound plugin, a filter and a one-voice synth, and copies of it that each have the one fault that their label names. */
#include <assert.h>
#include <dssi.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static const char *const labels[] = {
    "sound", "two words", "no_default", "crashes", "hangs", "exits", "asserts", "nan", "nan_meter", "overruns", "writes_input",
    "adds", "writes_control", "uninitialised", "per_block", "small_buffer", "divides_by_n", "keeps_pointer", "clears_output",
    "restricts", "reads_meter", "activate_reads_port", "needs_activate", "keeps_sound", "keeps_phase", "static_state",
    "nan_at_end", "nan_in_corner", "nan_on_jump", "nan_at_8k", "crashes_at_192k", "refuses_8k", "ignores_off", "ignores_pedal_up",
    "ignores_panic", "note_table", "trusts_time", "follows_sysex", "literal_velocity", "no_run", "vanishing_programs",
    "nan_program", "unchecked_program", "early_program", "racy_program", "bank_controller", "static_answer", "custom_data",
    "racy_configure", "ordered_keys", "once_only", "noisy", "clockwork"};
enum { COUNT = sizeof labels / sizeof *labels };
enum { IN, OUT, GAIN, TONE, METER, PORTS };

typedef struct {
    const char *label;
    float *port[PORTS], *kept, *spare, low, last_tone, offset;
    double phase;
    unsigned long rate;
    int note, held, pedal, active, program;
    volatile int busy;
} Plugin;
#define IS(name) (!strcmp(self->label, name))
static float shared_low;

static LADSPA_Handle make(const LADSPA_Descriptor *descriptor, unsigned long rate) {
    if (!strcmp(descriptor->Label, "refuses_8k") && rate == 8000) return NULL;
    Plugin *self = calloc(1, sizeof(Plugin));
    self->label = descriptor->Label, self->rate = rate, self->spare = malloc(64);
    if (IS("once_only") && getenv("BROKEN_UNLOADED")) raise(SIGSEGV);
    return self;
}
__attribute__((destructor)) static void unload(void) { setenv("BROKEN_UNLOADED", "1", 1); }
static void cleanup(LADSPA_Handle handle) { free(((Plugin *)handle)->spare), free(handle); }
static void join(LADSPA_Handle handle, unsigned long port, float *data) { ((Plugin *)handle)->port[port] = data; }

static void activate(LADSPA_Handle handle) {
    Plugin *self = handle;
    if (IS("activate_reads_port")) self->last_tone = *self->port[TONE];
    if (!IS("keeps_sound")) self->low = shared_low = 0;
    if (!IS("keeps_phase")) self->phase = 0;
    self->kept = self->port[OUT], self->note = self->held = self->pedal = 0, self->active = 1;
}

static void take(Plugin *self, const snd_seq_event_t *event) {
    int note = event->data.note.note, number = event->data.control.param;
    if (event->type == SND_SEQ_EVENT_NOTEON && (event->data.note.velocity || IS("literal_velocity"))) {
        if (IS("note_table") && note > 120) raise(SIGSEGV);
        self->note = note, self->held = 1;
    } else if (event->type == SND_SEQ_EVENT_NOTEON || event->type == SND_SEQ_EVENT_NOTEOFF) {
        if (note == self->note && !IS("ignores_off")) self->held = 0;
    } else if (event->type == SND_SEQ_EVENT_CONTROLLER) {
        if (number == 64 && (event->data.control.value || !IS("ignores_pedal_up"))) self->pedal = event->data.control.value;
        if (number == 123 && !IS("ignores_panic")) self->held = self->pedal = 0;
    } else if (event->type == SND_SEQ_EVENT_SYSEX && IS("follows_sysex")) {
        self->note = *(volatile char *)event->data.ext.ptr;
    }
}

static void run_synth(LADSPA_Handle handle, unsigned long n, snd_seq_event_t *events, unsigned long count) {
    Plugin *self = handle;
    float *in = self->port[IN], *out = IS("keeps_pointer") && self->kept ? self->kept : self->port[OUT];
    float gain = *self->port[GAIN], tone = *self->port[TONE], *low = IS("static_state") ? &shared_low : &self->low;
    if (IS("crashes") || (IS("crashes_at_192k") && self->rate == 192000) || (IS("small_buffer") && n > 4096)) raise(SIGSEGV);
    if ((IS("needs_activate") && !self->active) || (IS("restricts") && out == in + 1) || self->busy) raise(SIGSEGV);
    if (IS("divides_by_n") && !n) raise(SIGFPE);
    if (IS("trusts_time") && count && events[count - 1].time.tick >= n) raise(SIGSEGV);
    while (IS("hangs")) pause();
    if (IS("exits")) exit(3);
    assert(!IS("asserts"));
    if (IS("nan") || (IS("nan_at_end") && tone == 1) || (IS("nan_in_corner") && tone == 1 && gain == 0)) gain = NAN;
    if ((IS("nan_at_8k") && self->rate == 8000) || (IS("nan_program") && self->program == 1)) gain = NAN;
    if (IS("nan_on_jump") && self->last_tone && tone - self->last_tone > 0.9) gain = NAN;
    if (IS("uninitialised")) gain += fminf(self->spare[8], 1);
    if (IS("reads_meter")) gain += *self->port[METER];
    if (IS("clears_output")) memset(out, 0, n * sizeof *out);
    if (IS("per_block")) *low = 0;
    if (IS("clockwork")) gain = clock() % 1000 / 1000.0;
    int adds = IS("adds"), noisy = IS("noisy");
    self->last_tone = tone;
    for (unsigned long i = 0, next = 0; i < n; i++) {
        while (next < count && events[next].time.tick <= i) take(self, events + next++);
        *low += tone * (in[i] - *low);
        if (fabsf(*low) < 1e-20f) *low = 0;
        if ((self->phase += (200.0 + self->note) / self->rate) > 1) self->phase -= 1;
        float voice = self->held || self->pedal ? self->phase - 0.5 : 0;
        out[i] = (adds ? out[i] : 0) + gain * (*low + voice + self->offset) + (noisy ? 0.01f * rand() / RAND_MAX : 0);
    }
    if (IS("overruns")) out[n] = 0;
    if (IS("writes_input")) in[0] = 9;
    if (IS("writes_control")) *self->port[TONE] = 0.25;
    *self->port[METER] = IS("nan_meter") ? NAN : 0;
}
static void run(LADSPA_Handle handle, unsigned long n) { run_synth(handle, n, NULL, 0); }

static void unguarded_work(Plugin *self) { self->busy = 1, usleep(20000), self->busy = 0; }

static char *configure(LADSPA_Handle handle, const char *key, const char *value) {
    Plugin *self = handle;
    if (IS("racy_configure")) unguarded_work(self);
    if (!strcmp(key, "add")) return self->offset += atof(value), NULL;
    if (!strcmp(key, "scale")) return self->offset *= IS("ordered_keys") ? atof(value) : 1, NULL;
    if (!strncmp(key, "DSSI:", 5)) return IS("custom_data") ? strdup("true") : NULL;
    return IS("static_answer") ? "unknown key" : strdup("unknown key");
}

static const DSSI_Program_Descriptor *get_program(LADSPA_Handle handle, unsigned long index) {
    static const DSSI_Program_Descriptor programs[] = {{0, 0, "One"}, {0, 1, "Two"}};
    Plugin *self = handle;
    if (IS("vanishing_programs") && index > 1) self->program = -1;
    return index < 2 && self->program >= 0 ? programs + index : NULL;
}

static void select_program(LADSPA_Handle handle, unsigned long bank, unsigned long program) {
    Plugin *self = handle;
    if ((IS("unchecked_program") && program > 1) || (IS("early_program") && !self->active)) raise(SIGSEGV);
    if (IS("racy_program")) unguarded_work(self);
    if (program < 2) self->program = program;
}

static int controller(LADSPA_Handle handle, unsigned long port) {
    Plugin *self = handle;
    return IS("bank_controller") ? DSSI_CC(32) : DSSI_NONE;
}

#define CONTROL (LADSPA_PORT_INPUT | LADSPA_PORT_CONTROL)
#define BOUNDED (LADSPA_HINT_BOUNDED_BELOW | LADSPA_HINT_BOUNDED_ABOVE)
static const int kinds[] = {LADSPA_PORT_INPUT | LADSPA_PORT_AUDIO, LADSPA_PORT_OUTPUT | LADSPA_PORT_AUDIO, CONTROL, CONTROL,
                            LADSPA_PORT_OUTPUT | LADSPA_PORT_CONTROL};
static const char *const names[] = {"In", "Out", "Gain", "Tone", "Meter"};
static const LADSPA_PortRangeHint hints[] = {
    {0}, {0}, {BOUNDED | LADSPA_HINT_DEFAULT_1, 0, 2}, {BOUNDED | LADSPA_HINT_DEFAULT_LOW, 0.01, 1}, {0}};
static const LADSPA_PortRangeHint bare_hints[] = {{0}, {0}, {BOUNDED, 1, 2}, {BOUNDED | LADSPA_HINT_DEFAULT_LOW, 0.01, 1}, {0}};

const DSSI_Descriptor *dssi_descriptor(unsigned long index) {
    static LADSPA_Descriptor ladspa[COUNT];
    static DSSI_Descriptor dssi[COUNT];
#ifdef CRASH_ON_LOAD
    raise(SIGSEGV);
#endif
    if (index >= COUNT) return NULL;
    const char *label = labels[index];
    ladspa[index] = (LADSPA_Descriptor){
        index + 1, label, 0, "Broken", "Tests", "None", PORTS, kinds, names, strcmp(label, "no_default") ? hints : bare_hints,
        NULL, make, join, activate, strcmp(label, "no_run") ? run : NULL, NULL, NULL, NULL, cleanup};
    dssi[index] = (DSSI_Descriptor){1, ladspa + index, configure, get_program, select_program, controller, run_synth};
    return dssi + index;
}
