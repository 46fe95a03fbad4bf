/* The DSSI descriptor of a peer. An effect's ports are input, output, controls; a synth's are output, controls. */
#include <stdio.h>

static LADSPA_Handle instantiate(const LADSPA_Descriptor *descriptor, unsigned long rate) {
    Plugin *p = (Plugin *)aligned_alloc(64, (sizeof(Plugin) + 63) / 64 * 64);
    if (!p) return NULL;
    memset((void *)p, 0, sizeof *p);
    p->rate = rate;
    init(p);
    return p;
}

static void connect_port(LADSPA_Handle p, unsigned long port, float *data) { ((Plugin *)p)->port[port] = data; }

#ifdef SYNTH
enum { INPUTS = 0 };
static void play(LADSPA_Handle p, unsigned long n, snd_seq_event_t *events, unsigned long count) {
    run_synth((Plugin *)p, n, events, count);
}
static void process(LADSPA_Handle p, unsigned long n) { play(p, n, NULL, 0); }
#else
enum { INPUTS = 1 };
static void process(LADSPA_Handle p, unsigned long n) { run((Plugin *)p, n); }
#endif

#ifdef __cplusplus
extern "C"
#endif
const DSSI_Descriptor *dssi_descriptor(unsigned long index) {
    static LADSPA_PortDescriptor kinds[PORTS];
    static LADSPA_PortRangeHint hints[PORTS];
    static char texts[PORTS][16];
    static const char *names[PORTS];
    static LADSPA_Descriptor ladspa;
    static DSSI_Descriptor dssi;
    for (int k = 0; k < PORTS; k++) {
        kinds[k] = (k == INPUTS ? LADSPA_PORT_OUTPUT : LADSPA_PORT_INPUT) |
                   (k <= INPUTS ? LADSPA_PORT_AUDIO : LADSPA_PORT_CONTROL);
        snprintf(texts[k], sizeof texts[k], "port%d", k);
        names[k] = texts[k];
    }
    ladspa.UniqueID = 1;
    ladspa.Label = ladspa.Name = ladspa.Maker = ladspa.Copyright = "peer";
    ladspa.Properties = LADSPA_PROPERTY_INPLACE_BROKEN; /* which lets the peers use restrict */
    ladspa.PortCount = PORTS;
    ladspa.PortDescriptors = kinds;
    ladspa.PortNames = names;
    ladspa.PortRangeHints = hints;
    ladspa.instantiate = instantiate;
    ladspa.connect_port = connect_port;
    ladspa.run = process;
    ladspa.cleanup = free;
    dssi.DSSI_API_Version = 1;
    dssi.LADSPA_Plugin = &ladspa;
#ifdef SYNTH
    dssi.run_synth = play;
#endif
    return index ? NULL : &dssi;
}
