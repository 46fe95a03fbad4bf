/* The taps of loads/fir.py. They are symmetric, so the peers can read taps and samples in the same direction. */
enum { LENGTH = 128 };

static void fill_taps(float *taps) {
    for (int k = 0; k < LENGTH; k++)
        taps[k] = sin(M_PI * (k - 63.5) / 4) / (M_PI * (k - 63.5)) * (0.54 - 0.46 * cos(2 * M_PI * k / 127));
}
