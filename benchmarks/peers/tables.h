/* The tables of loads/wavetable.py. */
enum { SIZE = 2048, OCTAVES = 6 };
static float tables[OCTAVES][SIZE + 1];

static void fill_tables(void) {
    for (int octave = 0; octave < OCTAVES; octave++)
        for (int i = 0; i <= SIZE; i++) {
            double total = 0;
            for (int k = 1; k <= 64 >> octave; k++) total += sin(2 * M_PI * k * i / SIZE) / k;
            tables[octave][i] = total;
        }
}

static int octave_of(int note) { return note < 36 ? 0 : note >= 96 ? 5 : note / 12 - 3; }
