/* A host for DSSI, LV2, VST3 and CLAP that times audio calls and counts their allocations. See formats.py beside it.

   formats FRAMES ROUNDS BLOCKS BUSY [FORMAT LIBRARY INDEX PORTS FILE]...

   The plugins take turns of BLOCKS blocks. PORTS has a word for each LV2 or LADSPA port: i, o, m (a meter), e and n
   (atom input and output), or a control's value. A synth gets one note. With BUSY, every block brings a note,
   a controller, a program and a moved control, and every turn FILE: a path for LV2's `load` key, or else a state. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <dssi.h>
#include <lv2/atom/forge.h>
#include <lv2/midi/midi.h>
#include <lv2/patch/patch.h>
#include <lv2/worker/worker.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <xmmintrin.h>

enum { MOST_FRAMES = 4096, MOST_PORTS = 256, ATOM_BYTES = 16384 };

static __thread volatile long allocations;
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t), __libc_free(void *);
void *malloc(size_t size) { return allocations++, __libc_malloc(size); }
void *calloc(size_t count, size_t size) { return allocations++, __libc_calloc(count, size); }
void *realloc(void *old, size_t size) { return allocations++, __libc_realloc(old, size); }
void *aligned_alloc(size_t to, size_t size) { return allocations++, __libc_memalign(to, size); }
void free(void *old) { allocations++, __libc_free(old); }

/* The little of VST3 that is needed. An object starts with a pointer to its methods. */
#define CALL(object, slot, ...) ((int (*)())(*(void ***)(object))[slot])(object, ##__VA_ARGS__)
typedef struct { int channels; uint64_t silence; float **samples; } Bus;
typedef struct { int mode, size, frames, counts[2]; Bus *buses[2]; void *changes[2], *events[2], *context; } Process;
typedef struct { int bus, frame; double beat; uint16_t flags, type, padding[2]; short channel, pitch; float f[5]; } Note;
typedef struct { void **methods; uint32_t id; } Queue;
typedef struct { void **methods; int count; Queue queues[3]; } List;

/* And of CLAP, where an object is its own table of words, and an extension is a table for a plugin. */
#define ASK(table, slot, ...) ((void *(*)())((void **)(table))[slot])(__VA_ARGS__)
#define AGREES(call) ((uintptr_t)(call) & 1)
typedef struct { float **samples; void *doubles; uint32_t channels, latency; uint64_t constant; } ClapBus;
typedef struct { int64_t time; uint32_t frames; void *transport; ClapBus *buses[2]; uint32_t counts[2]; void *events[2]; } ClapProcess;
typedef struct { uint32_t size, frame; uint16_t space, type; uint32_t flags, words[8]; double value; } ClapEvent;
typedef struct { intptr_t count; void *size, *get; ClapEvent events[7]; } ClapList;

typedef struct Plugin {
    void (*run)(struct Plugin *, int notes);
    void (*between)(struct Plugin *), (*close)(struct Plugin *);
    void *handle;
    const char *file;
    const DSSI_Descriptor *dssi;
    const LV2_Descriptor *lv2;
    LV2_Atom *events, *notices;
    LV2_Worker_Schedule schedule;
    uint64_t work[512];
    uint32_t work_size, response_size;
    void *component, *controller;
    Process process;
    List changes, notes, reports;
    ClapProcess clap;
    ClapList list;
    uint32_t knob_id;
    float *knob, *enabled, *ports[MOST_PORTS], *channels[2][MOST_PORTS];
    int port_count, counts[2];
    long audio_allocations;
    double energy, *times;
} Plugin;

static Plugin *plugins;
static int frames, busy, tick;

static void *port_of(Plugin *p, const char *word) {
    float *data = p->ports[p->port_count++] = memset(aligned_alloc(64, 4 * MOST_FRAMES), 0, ATOM_BYTES);
    if (*word == 'i' || *word == 'o') p->channels[*word == 'o'][p->counts[*word == 'o']++] = data;
    else if (*word == 'e') p->events = (LV2_Atom *)data;
    else if (*word == 'n') p->notices = (LV2_Atom *)data;
    else if (*word == 'b') *(p->enabled = data) = 1;
    else if (*word != 'm') *(p->knob = data) = atof(word);
    for (int i = 0; *word == 'i' && i < MOST_FRAMES; i++) data[i] = 0.5f * cosf(0.1f * i);
    return data;
}

static void run_dssi(Plugin *p, int notes) {
    static snd_seq_event_t on = {.type = SND_SEQ_EVENT_NOTEON, .data.note = {0, 60, 127}};
    if (p->dssi->run_synth) p->dssi->run_synth(p->handle, frames, &on, notes);
    else p->dssi->LADSPA_Plugin->run(p->handle, frames);
}

static void open_dssi(Plugin *p, void *library, int index, char *ports) {
    p->dssi = ((DSSI_Descriptor_Function)dlsym(library, "dssi_descriptor"))(index);
    const LADSPA_Descriptor *ladspa = p->dssi->LADSPA_Plugin;
    p->handle = ladspa->instantiate(ladspa, 48000), p->run = run_dssi;
    for (int port = 0; ports; port++) ladspa->connect_port(p->handle, port, port_of(p, strsep(&ports, ",")));
    ladspa->activate(p->handle);
}

static LV2_URID urid(void *unused, const char *uri) {
    static char uris[128][256];
    int index = 0;
    while (*uris[index] && strcmp(uris[index], uri)) index++;
    snprintf(uris[index], sizeof *uris, "%s", uri);
    return index + 1;
}

static LV2_URID_Map map = {NULL, urid};
static LV2_Atom_Forge forge;

static LV2_Worker_Status schedule(void *plugin, uint32_t size, const void *data) {
    return memcpy(((Plugin *)plugin)->work, data, ((Plugin *)plugin)->work_size = size), 0;
}

static LV2_Worker_Status respond(void *plugin, uint32_t size, const void *data) {
    return memcpy(((Plugin *)plugin)->work, data, ((Plugin *)plugin)->response_size = size), 0;
}

static void forge_midi(int frame, uint8_t status, uint8_t first, uint8_t second) {
    lv2_atom_forge_frame_time(&forge, frame);
    lv2_atom_forge_atom(&forge, 3, urid(NULL, LV2_MIDI__MidiEvent));
    lv2_atom_forge_write(&forge, (uint8_t[]){status, first, second}, 3);
}

static void forge_events(Plugin *p, int notes) {
    LV2_Atom_Forge_Frame sequence, object;
    lv2_atom_forge_set_buffer(&forge, (uint8_t *)p->events, ATOM_BYTES);
    lv2_atom_forge_sequence_head(&forge, &sequence, 0);
    if (notes) forge_midi(0, 0x90, 60, 127);
    if (busy) forge_midi(frames / 3, 0xB0, 74, tick % 128), forge_midi(frames / 2, 0xC0, tick % 3, 0);
    if (busy && *p->file) {
        char key[256];
        snprintf(key, sizeof key, "%s#key-load", p->lv2->URI);
        lv2_atom_forge_frame_time(&forge, frames - 1);
        lv2_atom_forge_object(&forge, &object, 0, urid(NULL, LV2_PATCH__Set));
        lv2_atom_forge_key(&forge, urid(NULL, LV2_PATCH__property)), lv2_atom_forge_urid(&forge, urid(NULL, key));
        lv2_atom_forge_key(&forge, urid(NULL, LV2_PATCH__value)), lv2_atom_forge_path(&forge, p->file, strlen(p->file));
        lv2_atom_forge_pop(&forge, &object);
    }
    lv2_atom_forge_pop(&forge, &sequence);
}

static const LV2_Worker_Interface *worker_of(Plugin *p) { return p->lv2->extension_data(LV2_WORKER__interface); }

static void run_lv2(Plugin *p, int notes) {
    if (p->events && (notes || p->events->size > 8)) forge_events(p, notes);
    if (p->notices) *p->notices = (LV2_Atom){ATOM_BYTES - 8, forge.Chunk};
    if (p->response_size) worker_of(p)->work_response(p->handle, p->response_size, p->work), p->response_size = 0;
    if (busy && p->knob) *p->knob *= tick % 2 ? 2 : 0.5;
    if (busy && p->enabled) *p->enabled = tick % 3 > 0;
    p->lv2->run(p->handle, frames);
}

static void work_lv2(Plugin *p) {
    if (p->work_size) worker_of(p)->work(p->handle, respond, p, p->work_size, p->work), p->work_size = 0;
}

static void close_lv2(Plugin *p) { p->lv2->deactivate(p->handle), p->lv2->cleanup(p->handle); }

static void open_lv2(Plugin *p, void *library, int index, char *ports) {
    p->schedule = (LV2_Worker_Schedule){p, schedule};
    const LV2_Feature *features[] = {&(LV2_Feature){LV2_URID__map, &map}, &(LV2_Feature){LV2_WORKER__schedule, &p->schedule}, NULL};
    p->lv2 = ((LV2_Descriptor_Function)dlsym(library, "lv2_descriptor"))(index);
    p->handle = p->lv2->instantiate(p->lv2, 48000, "", features), p->run = run_lv2, p->between = work_lv2;
    for (int port = 0; ports; port++) p->lv2->connect_port(p->handle, port, port_of(p, strsep(&ports, ",")));
    p->lv2->activate(p->handle), p->close = close_lv2;
}

static int count_of(List *list) { return list->count; }
static Queue *queue_at(List *list, int index) { return &list->queues[index]; }
static Queue *queue_for(List *list) { return list->queues; }
static int note_at(List *list, int index, Note *note) { return *note = (Note){.pitch = 60, .f = {0, 1}}, 0; }
static uint32_t id_of(Queue *queue) { return queue->id; }
static int two(void) { return 2; }
static int agree(void) { return 0; }
static int point_at(Queue *queue, int index, int *frame, double *value) {
    return *frame = (index + 1) * frames / 3, *value = (tick + index) % 4 / 3.0, 0;
}
static int read_stream(void **stream, void *data, int size, int *done) { return *done = fread(data, 1, size, stream[1]), 0; }
static void *QUEUE[] = {[3] = id_of, two, point_at, agree}, *CHANGES[] = {[3] = count_of, queue_at, queue_for};
static void *NOTES[] = {[3] = count_of, note_at}, *STREAM[] = {[3] = read_stream};

static void run_vst3(Plugin *p, int notes) {
    p->notes.count = notes;
    CALL(p->handle, 9, &p->process);
}

static void restore_vst3(Plugin *p) {
    void *stream[] = {STREAM, *p->file ? fopen(p->file, "rb") : NULL};
    if (stream[1] && (CALL(p->component, 12, stream) || fclose(stream[1]))) abort();
}

static void close_vst3(Plugin *p) { CALL(p->component, 11, 0), CALL(p->handle, 2), CALL(p->controller, 2), CALL(p->component, 2); }

static void open_vst3(Plugin *p, void *library, int index, char *ports) {
    void *factory = ((void *(*)(void))dlsym(library, "GetPluginFactory"))();
    uint32_t info[256];
    CALL(factory, 5, index, info);
    CALL(factory, 6, info, "\xE8\x31\xFF\x31\xF2\xD5\x43\x01\x92\x8E\xBB\xEE\x25\x69\x78\x02", &p->component);
    CALL(p->component, 0, "\x42\x04\x3F\x99\xB7\xDA\x45\x3C\xA5\x69\xE7\x9D\x9A\xAE\xC3\x3D", &p->handle);
    CALL(p->component, 0, "\xDC\xD7\xBB\xE3\x77\x42\x44\x8D\xA8\x74\xAA\xCC\x97\x9C\x75\x9E", &p->controller);
    while (ports) port_of(p, strsep(&ports, ","));
    for (int side = 0; side < 2; side++) {
        Bus *buses = p->process.buses[side] = calloc(MOST_PORTS, sizeof(Bus));
        p->process.counts[side] = CALL(p->component, 7, 0, side);
        for (int bus = 0, used = 0; bus < p->process.counts[side]; used += buses[bus++].channels)
            CALL(p->component, 8, 0, side, bus, info), buses[bus] = (Bus){info[2], 0, p->channels[side] + used};
    }
    CALL(p->controller, 9, 0, info);
    p->changes = (List){CHANGES, 3 * busy, {{QUEUE, info[0]}, {QUEUE, 0x40000000}, {QUEUE, 0x40010000 + 74}}};
    p->notes = (List){NOTES}, p->reports = (List){CHANGES, 0, {{QUEUE}}};
    p->process.frames = frames, p->process.events[0] = &p->notes;
    p->process.changes[0] = &p->changes, p->process.changes[1] = &p->reports;
    CALL(p->handle, 7, &(struct { int mode, size, frames; double rate; }){0, 0, frames, 48000});
    CALL(p->component, 11, 1);
    p->run = run_vst3, p->between = restore_vst3, p->close = close_vst3;
}

static void *extension(Plugin *p, const char *id) { return ASK(p->handle, 10, p->handle, id); }
static uint32_t clap_count(ClapList *list) { return list->count; }
static ClapEvent *clap_event(ClapList *list, uint32_t index) { return &list->events[index]; }
static long clap_read(void **stream, void *data, size_t size) { return fread(data, 1, size, *stream); }
static long succeed(void) { return 1; }
static void *nothing(void) { return NULL; }
static void *CLAP_HOST[] = {(void *)1, [7] = nothing, nothing, nothing, nothing}, *CLAP_SINK[] = {NULL, succeed};

static void add_event(Plugin *p, int frame, int type, uint32_t first, uint32_t second, uint32_t third, double value) {
    ClapEvent *event = &p->list.events[p->list.count++];
    *event = (ClapEvent){sizeof *event, frame, 0, type, 0, {first, second, third, 0, -1, -1, -1}, value};
    if (type < 2) memcpy(event->words + 4, &value, sizeof value); /* a note's velocity */
}

static void run_clap(Plugin *p, int notes) {
    p->list.count = 0;
    if (notes) add_event(p, 0, 0, tick, 0, 60, 1);
    if (busy) {
        add_event(p, frames / 4, 5, p->knob_id, 0, 0, tick % 4 / 3.0), add_event(p, frames / 4, 6, p->knob_id, 0, 0, tick % 2 * 0.1);
        add_event(p, frames / 3, 10, 0xB0 << 16 | 74 << 24, tick % 128, 0, 0), add_event(p, frames / 2, 10, 0xC0 << 16 | tick % 3 << 24, 0, 0, 0);
        add_event(p, frames / 2, 1, tick - 2, 0, 60, 0);
        if (tick % 16 == 15) ASK(p->handle, 8, p->handle);
    }
    ASK(p->handle, 9, p->handle, &p->clap);
}

static void load_clap(Plugin *p, FILE *file) {
    if (!AGREES(ASK(extension(p, "clap.state"), 1, p->handle, (void *[]){file, clap_read})) || fclose(file)) abort();
    ASK(p->handle, 11, p->handle);
}

static void restore_clap(Plugin *p) { if (*p->file) load_clap(p, fopen(p->file, "rb")); }
static void close_clap(Plugin *p) { ASK(p->handle, 5, p->handle), ASK(p->handle, 3, p->handle); }
static void activate_clap(Plugin *p, double rate) {
    if (!((_Bool (*)(void *, double, int, int))((void **)p->handle)[4])(p->handle, rate, 1, frames)) abort();
}

static void open_clap(Plugin *p, void *library, int index, char *ports) {
    void *entry = dlsym(library, "clap_entry"), *factory = (ASK(entry, 2, ""), ASK(entry, 4, "clap.plugin-factory"));
    uint32_t info[512] = {0};
    p->handle = ASK(factory, 2, factory, CLAP_HOST, ((char **)ASK(factory, 1, factory, index))[2]);
    ASK(p->handle, 2, p->handle);
    while (ports) port_of(p, strsep(&ports, ","));
    ASK(extension(p, "clap.params"), 1, p->handle, 0, info), p->knob_id = info[0];
    p->clap = (ClapProcess){-1, frames, .events = {&p->list, CLAP_SINK}}, p->list = (ClapList){0, clap_count, clap_event};
    for (int side = 0; side < 2; side++) {
        ClapBus *bus = p->clap.buses[side] = calloc(MOST_PORTS, sizeof(ClapBus));
        for (int used = 0; AGREES(ASK(extension(p, "clap.audio-ports"), 1, p->handle, p->clap.counts[side], !side, info)); used += info[66])
            bus[p->clap.counts[side]++] = (ClapBus){p->channels[side] + used, NULL, info[66]};
    }
    activate_clap(p, 48000);
    p->run = run_clap, p->between = restore_clap, p->close = close_clap;
}

static void open_any(char kind, Plugin *p, void *library, int index, char *ports) {
    (kind == 'd' ? open_dssi : kind == 'l' ? open_lv2 : kind == 'v' ? open_vst3 : open_clap)(p, library, index, ports);
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1e9 + time.tv_nsec;
}

static int by_size(const void *a, const void *b) { return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b); }

int main(int count, char **words) {
    frames = atoi(words[1]), busy = atoi(words[4]);
    int rounds = atoi(words[2]), blocks = atoi(words[3]), plugin_count = (count - 5) / 5;
    Plugin *end = (plugins = calloc(plugin_count, sizeof(Plugin))) + plugin_count;
    lv2_atom_forge_init(&forge, &map);
    _mm_setcsr(_mm_getcsr() | 0x8040); /* flush denormals, as most hosts do */
    for (Plugin *p = plugins; words += 5, p < end; p++) {
        void *library = dlopen(words[1], RTLD_NOW);
        if (!library) return fprintf(stderr, "%s\n", dlerror());
        p->file = words[4], p->times = calloc(rounds, sizeof(double));
        open_any(*words[0], p, library, atoi(words[2]), words[3]);
    }
    for (int round = 0; round < rounds; round++)
        for (Plugin *p = plugins; p < end; p++) {
            long before = allocations;
            double start = now();
            for (int block = 0; block < blocks; block++, tick++) p->run(p, busy || !(round || block));
            p->times[round] = (now() - start) / blocks;
            p->audio_allocations += allocations - before;
            for (int i = 0; i < frames && p->counts[1]; i++) p->energy += p->channels[1][0][i] * p->channels[1][0][i];
            if (busy && p->between) p->between(p);
        }
    for (Plugin *p = plugins; p < end; p++) {
        qsort(p->times, rounds, sizeof(double), by_size);
        long before = allocations;
        if (p->close) p->close(p), p->handle = p->component = p->controller = NULL;
        printf("%.2f %.17g %ld %ld\n", p->times[rounds / 2], p->energy, allocations - before, p->audio_allocations);
    }
    return 0;
}
