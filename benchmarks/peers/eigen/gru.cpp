#include "parts.h"
#include "arrays.h"

enum { IN, OUT, PORTS };
constexpr int SIZE = 32, GATES = 3 * SIZE;
struct Plugin { RATE_AND_PORTS; Fixed<GATES, SIZE> w_hh; Fixed<GATES> w_ih, b_ih, b_hh; Fixed<SIZE> head, h; };

static void init(Plugin *p) {
    p->w_hh = loaded<GATES, SIZE>(W_HH), p->head = loaded<SIZE>(HEAD);
    p->w_ih = loaded<GATES>(W_IH), p->b_ih = loaded<GATES>(B_IH), p->b_hh = loaded<GATES>(B_HH);
}

static void run(Plugin *p, long n) {
    for (long t = 0; t < n; t++) {
        Fixed<GATES> driven = p->w_ih * p->port[IN][t] + p->b_ih, held = p->b_hh;
        held.noalias() += p->w_hh * p->h;
        Fixed<2 * SIZE> gates = (driven.head<2 * SIZE>() + held.head<2 * SIZE>()).array().logistic();
        Fixed<SIZE> fresh = (driven.tail<SIZE>() + gates.head<SIZE>().cwiseProduct(held.tail<SIZE>())).array().tanh();
        p->h = fresh + gates.tail<SIZE>().cwiseProduct(p->h - fresh);
        p->port[OUT][t] = p->head.dot(p->h);
    }
}

#include "descriptor.h"
