#include "parts.h"
#include "arrays.h"

enum { IN, OUT, PORTS };
constexpr int LAYERS = 10, CHANNELS = 16, PART = 64, LONGEST = 3 * 512 + 4 * PART;
using Square = Fixed<CHANNELS, CHANNELS>;
using Signal = Eigen::Matrix<float, CHANNELS, Eigen::Dynamic, Eigen::ColMajor, CHANNELS, PART>;
struct Layer { Square taps[3], mix; Fixed<CHANNELS> from_input, bias, mix_bias; Fixed<CHANNELS, LONGEST> history; int position; };
struct Plugin { RATE_AND_PORTS; Layer layers[LAYERS]; Fixed<CHANNELS> lift, head; };

static void init(Plugin *p) {
    p->lift = loaded<CHANNELS>(LIFT), p->head = loaded<CHANNELS>(HEAD);
    for (int l = 0; l < LAYERS; l++) {
        Layer &layer = p->layers[l];
        for (int k = 0; k < 3; k++) layer.taps[k] = loaded<CHANNELS, CHANNELS>(TAPS, 3 * l + k);
        layer.mix = loaded<CHANNELS, CHANNELS>(MIX, l), layer.mix_bias = loaded<CHANNELS>(MIX_BIAS, l);
        layer.from_input = loaded<CHANNELS>(FROM_INPUT, l), layer.bias = loaded<CHANNELS>(BIAS, l);
        layer.position = 2 << l;
    }
}

static void run(Plugin *p, long frames) {
    for (long start = 0; start < frames; start += PART) {
        long n = frames - start < PART ? frames - start : PART;
        Eigen::Map<const Eigen::RowVectorXf> dry(p->port[IN] + start, n);
        Signal x = p->lift.lazyProduct(dry), skipped = Signal::Zero(CHANNELS, n), z;
        for (int l = 0, d = 1; l < LAYERS; l++, d *= 2) {
            Layer &layer = p->layers[l];
            if (layer.position + n > 3 * d + 4 * PART) {
                memmove(layer.history.data(), &layer.history(0, layer.position - 2 * d), 2 * d * CHANNELS * sizeof(float));
                layer.position = 2 * d;
            }
            auto past = [&](int lag) { return layer.history.middleCols(layer.position - lag, n); };
            past(0) = x;
            /* At this size a lazy product is quicker than one that packs its operands. */
            z = (layer.taps[0].lazyProduct(past(2 * d)) + layer.taps[1].lazyProduct(past(d)) + layer.taps[2].lazyProduct(x) +
                 layer.from_input.lazyProduct(dry)).colwise() + layer.bias;
            z = z.array().tanh();
            skipped += z;
            x += layer.mix.lazyProduct(z).colwise() + layer.mix_bias;
            layer.position += n;
        }
        Eigen::Map<Eigen::RowVectorXf>(p->port[OUT] + start, n) = p->head.transpose().lazyProduct(skipped);
    }
}

#include "descriptor.h"
