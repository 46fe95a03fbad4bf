/* Note handling for the synths, which define active(), note_on(), note_off() and render(), and have a key[VOICES].
   A note takes the lowest free voice. The benchmark never plays more notes than there are voices. */
#define SYNTH

static void handle(Plugin *p, const snd_seq_event_t *event) {
    int note = event->data.note.note, velocity = event->data.note.velocity;
    int key = 1 + 128 * event->data.note.channel + note;
    if (event->type == SND_SEQ_EVENT_NOTEON && velocity) {
        int v = 0;
        while (v < VOICES - 1 && active(p, v)) v++;
        p->key[v] = key;
        /* Stored before it is rounded to float, so that every peer has the same pitch to the last bit. */
        volatile double step = 440.0 * pow(2.0, (note - 69) / 12.0) / p->rate;
        note_on(p, v, note, step, 0.1f * velocity / 127);
    } else if (event->type == SND_SEQ_EVENT_NOTEON || event->type == SND_SEQ_EVENT_NOTEOFF) {
        for (int v = 0; v < VOICES; v++)
            if (p->key[v] == key) {
                p->key[v] = 0;
                note_off(p, v);
            }
    }
}

static void run_synth(Plugin *p, long n, const snd_seq_event_t *events, long count) {
    for (long start = 0, next = 0; start < n;) {
        while (next < count && events[next].time.tick <= start) handle(p, &events[next++]);
        long end = next < count && events[next].time.tick < n ? events[next].time.tick : n;
        if (end > start + CHUNK) end = start + CHUNK;
        render(p, p->port[0] + start, end - start);
        start = end;
    }
}
