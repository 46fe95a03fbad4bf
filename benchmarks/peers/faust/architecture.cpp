/* A Faust program as a DSSI plugin. One with a "gate" is a voice: as in Faust's own polyphonic wrapper, each
   sounding voice computes a block, and a released one is freed when it falls silent. */
#include "plugin.h"
#include <new>

struct Meta {
    void declare(const char *, const char *) {}
};

struct UI {
    float *controls[16], *gate, *step, *gain, *note;
    int count;
    void openVerticalBox(const char *) {}
    void closeBox() {}
    void declare(float *, const char *, const char *) {}
    void addHorizontalSlider(const char *, float *zone, float, float, float, float) { controls[count++] = zone; }
    void addButton(const char *, float *zone) { gate = zone; }
    void addNumEntry(const char *name, float *zone, float, float, float, float) {
        (!strcmp(name, "step") ? step : !strcmp(name, "gain") ? gain : note) = zone;
    }
};

struct dsp {};

<<includeIntrinsic>>
<<includeclass>>

struct Program {
    mydsp dsp;
    UI ui;

    void start(int rate) {
        new (&dsp) mydsp;
        dsp.instanceInit(rate);
        dsp.buildUserInterface(&ui);
    }

    void compute(int n, float **controls, float *in, float *out) {
        for (int k = 0; k < ui.count; k++) *ui.controls[k] = *controls[k];
        dsp.mydsp::compute(n, &in, &out);
    }
};

#ifdef VOICES

struct Plugin {
    RATE_AND_PORTS;
    int key[VOICES];
    bool sounding[VOICES];
    Program voices[VOICES];
    alignas(64) float block[CHUNK];
};

static void init(Plugin *p) {
    mydsp::classInit(p->rate);
    for (Program &voice : p->voices) voice.start(p->rate);
}

static int active(Plugin *p, int v) { return p->sounding[v]; }
static void note_off(Plugin *p, int v) { *p->voices[v].ui.gate = 0; }

static void note_on(Plugin *p, int v, int note, float step, float gain) {
    UI &ui = p->voices[v].ui;
    p->voices[v].dsp.instanceClear();
    p->sounding[v] = true;
    *ui.gate = 1, *ui.step = step, *ui.gain = gain;
    if (ui.note) *ui.note = note;
}

static void render(Plugin *p, float *__restrict out, long n) {
    memset(out, 0, n * sizeof *out);
    for (int v = 0; v < VOICES; v++) {
        if (!p->sounding[v]) continue;
        p->voices[v].compute(n, p->port + 1, nullptr, p->block);
        for (long i = 0; i < n; i++) out[i] += p->block[i];
        if (p->key[v] || n < 16) continue;
        float peak = 0;
        for (long i = 0; i < n; i++) peak = fmaxf(peak, fabsf(p->block[i]));
        p->sounding[v] = peak > 1e-6f;
    }
}

#include "notes.h"
#else

struct Plugin {
    RATE_AND_PORTS;
    Program effect;
};

static void init(Plugin *p) {
    mydsp::classInit(p->rate);
    p->effect.start(p->rate);
}

static void run(Plugin *p, long n) { p->effect.compute(n, p->port + 2, p->port[0], p->port[1]); }

#endif
#include "descriptor.h"
