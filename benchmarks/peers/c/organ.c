#include "plugin.h"
#include "arrays.h"

enum { OUT, SWELL, PORTS };
typedef struct { double angle, omega, level, target; } Voice;
typedef struct { RATE_AND_PORTS; int key[VOICES]; Voice voices[VOICES]; } Plugin;

static void init(Plugin *p) {}
static int active(Plugin *p, int v) { return p->voices[v].target > 0 || p->voices[v].level > 1e-5; }
static void note_on(Plugin *p, int v, int note, double step, double gain) { p->voices[v] = (Voice){0, 2 * M_PI * step, 0, gain}; }
static void note_off(Plugin *p, int v) { p->voices[v].target = 0; }

static void render(Plugin *p, float *restrict out, long n) {
    double k = 1 / ((double)CONTROL(SWELL) * p->rate), tone[CHUNK];
    memset(out, 0, n * sizeof *out);
    for (int v = 0; v < VOICES; v++) {
        if (!active(p, v)) continue;
        Voice voice = p->voices[v];
        memset(tone, 0, n * sizeof *tone);
        for (int h = 0; h < 8; h++) /* along time, so that sin runs in vectors */
            for (int i = 0; i < (int)n; i++)
                tone[i] += DRAWBARS[h] * sin(HARMONICS[h] * (voice.angle + (i + 1) * voice.omega));
        for (long i = 0; i < n; i++) {
            voice.level += k * (voice.target - voice.level);
            out[i] += voice.level * tone[i];
        }
        voice.angle = fmod(voice.angle + n * voice.omega, 2 * M_PI);
        p->voices[v] = voice;
    }
}

#include "notes.h"
#include "descriptor.h"
