/* Shrinks a small circuit by simulated annealing. Nothing here is trusted: the caller checks the
   result on every row.

   A move picks a gate, finds the rows in which its value reaches an output, and rebuilds it from
   other wires that agree with it in those rows. Wires are numbered as in circuit.py. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { AND, XOR, MOST_NODES = 512, MOST_WORDS = 16, MOST_OUTPUTS = 256 };

typedef uint64_t rows[MOST_WORDS];
typedef struct { int16_t kind, a, b; } gate;
typedef struct { int nodes; gate gates[MOST_NODES]; int16_t outputs[MOST_OUTPUTS]; } netlist;

typedef struct {
  int words, first_gate, outputs;
  uint64_t random;
  netlist now, next, best;
  rows value[MOST_NODES], flipped[MOST_NODES], matters[MOST_OUTPUTS];
  int16_t usable[MOST_NODES], renamed[MOST_NODES];
  int usable_count;
  uint8_t affected[MOST_NODES];
} search;

static inline uint32_t below(search *s, uint32_t bound) {
  s->random = s->random * 6364136223846793005u + 1442695040888963407u;
  return (uint32_t)((s->random >> 32) * bound >> 32);
}

static inline uint64_t sign(int wire) { return -(uint64_t)(wire & 1); }
static inline uint64_t wire_rows(const search *s, int wire, int w) { return s->value[wire >> 1][w] ^ sign(wire); }

static inline void combine(int words, gate g, const uint64_t *a, const uint64_t *b, uint64_t *out) {
  if (g.kind == AND)
    for (int w = 0; w < words; w++) out[w] = (a[w] ^ sign(g.a)) & (b[w] ^ sign(g.b));
  else
    for (int w = 0; w < words; w++) out[w] = a[w] ^ b[w] ^ sign(g.a ^ g.b);
}

static void simulate(search *s) {
  for (int n = s->first_gate; n < s->now.nodes; n++) {
    gate g = s->now.gates[n];
    combine(s->words, g, s->value[g.a >> 1], s->value[g.b >> 1], s->value[n]);
  }
}

/* Finds the rows in which `node` matters, and the nodes that don't depend on it. */
static void observe(search *s, int node, uint64_t *matters) {
  memset(s->affected, 0, s->now.nodes);
  s->affected[node] = 1;
  for (int w = 0; w < s->words; w++) s->flipped[node][w] = ~s->value[node][w], matters[w] = 0;
  s->usable_count = 0;
  for (int n = 1; n < node; n++) s->usable[s->usable_count++] = n;
  for (int n = node + 1; n < s->now.nodes; n++) {
    gate g = s->now.gates[n];
    int a = g.a >> 1, b = g.b >> 1;
    if ((s->affected[n] = s->affected[a] | s->affected[b]))
      combine(s->words, g, s->affected[a] ? s->flipped[a] : s->value[a],
              s->affected[b] ? s->flipped[b] : s->value[b], s->flipped[n]);
    else
      s->usable[s->usable_count++] = n;
  }
  for (int o = 0; o < s->outputs; o++) {
    int n = s->now.outputs[o] >> 1;
    if (s->affected[n])
      for (int w = 0; w < s->words; w++) matters[w] |= (s->value[n][w] ^ s->flipped[n][w]) & s->matters[o][w];
  }
}

/* The usable wires that are 1 wherever `ones` is. */
static int covering(const search *s, const uint64_t *ones, int16_t *found) {
  int count = 0;
  for (int u = 0; u < s->usable_count; u++) {
    const uint64_t *v = s->value[s->usable[u]];
    uint64_t zero_somewhere = 0, one_somewhere = 0;
    for (int w = 0; w < s->words && !(zero_somewhere && one_somewhere); w++)
      zero_somewhere |= ones[w] & ~v[w], one_somewhere |= ones[w] & v[w];
    if (!zero_somewhere) found[count++] = 2 * s->usable[u];
    else if (!one_somewhere) found[count++] = 2 * s->usable[u] + 1;
  }
  return count;
}

typedef struct { int options, negated; gate g; } choice;

static inline void offer(search *s, choice *c, int kind, int a, int b, int negated) {
  if (!below(s, ++c->options)) c->g = (gate){kind, a, b}, c->negated = negated;
}

/* Picks at random a gate that equals `target` in the rows that matter; a bare wire if one does. */
static choice one_gate(search *s, const uint64_t *target, const uint64_t *matters) {
  choice c = {0};
  int16_t wires[MOST_NODES];
  for (int negated = 0; negated < 2; negated++) {
    rows ones, zeros;
    uint64_t any_zero = 0;
    for (int w = 0; w < s->words; w++) {
      ones[w] = (target[w] ^ sign(negated)) & matters[w];
      any_zero |= zeros[w] = matters[w] & ~ones[w];
    }
    if (!any_zero) return (choice){1, negated, {AND, 1, 1}};
    int count = covering(s, ones, wires);
    for (int i = 0; i < count; i++)
      for (int j = i; j < count; j++) {
        int w = 0;
        while (w < s->words && !(wire_rows(s, wires[i], w) & wire_rows(s, wires[j], w) & zeros[w])) w++;
        if (w < s->words) continue;
        if (i == j) return (choice){1, negated, {AND, wires[i], 1}};
        offer(s, &c, AND, wires[i], wires[j], negated);
      }
  }
  /* A linear fingerprint, taken up to negation, finds the pairs whose XOR may fit. */
  int pivot = 0;
  while (!matters[pivot]) pivot++;
  uint64_t pivot_bit = matters[pivot] & -matters[pivot], print[MOST_NODES + 1];
  for (int u = 0; u <= s->usable_count; u++) {
    const uint64_t *v = u < s->usable_count ? s->value[s->usable[u]] : target;
    uint64_t flip = sign(!!(v[pivot] & pivot_bit)), sum = 0;
    for (int w = 0; w < s->words; w++) sum = (sum << 7 | sum >> 57) ^ ((v[w] ^ flip) & matters[w]);
    print[u] = sum;
  }
  int16_t head[256], chain[MOST_NODES];
  memset(head, -1, sizeof head);
  for (int i = 0; i < s->usable_count; i++) {
    uint64_t wanted = print[i] ^ print[s->usable_count];
    for (int j = head[wanted * 0x9E3779B97F4A7C15u >> 56]; j >= 0; j = chain[j]) {
      if (print[j] != wanted) continue;
      const uint64_t *a = s->value[s->usable[i]], *b = s->value[s->usable[j]];
      int negated = !!((a[pivot] ^ b[pivot] ^ target[pivot]) & pivot_bit), w = 0;
      while (w < s->words && !((a[w] ^ b[w] ^ target[w] ^ sign(negated)) & matters[w])) w++;
      if (w == s->words) offer(s, &c, XOR, 2 * s->usable[i], 2 * s->usable[j], negated);
    }
    int slot = print[i] * 0x9E3779B97F4A7C15u >> 56;
    chain[i] = head[slot], head[slot] = i;
  }
  return c;
}

static int append(netlist *n, choice c) {
  n->gates[n->nodes] = c.g;
  return 2 * n->nodes++ ^ c.negated;
}

/* Joins a random wire to the best single gate that completes it. Returns the new wire, or -1. */
static int two_gates(search *s, const uint64_t *target, const uint64_t *matters) {
  rows inner, still_matters;
  int16_t wires[MOST_NODES];
  int kind = below(s, 3) ? AND : XOR, negated = below(s, 2), wire;
  for (int w = 0; w < s->words; w++) inner[w] = (target[w] ^ sign(negated)) & matters[w];
  if (kind == AND) {
    int count = covering(s, inner, wires);
    if (!count) return -1;
    wire = wires[below(s, count)];
    for (int w = 0; w < s->words; w++) still_matters[w] = matters[w] & wire_rows(s, wire, w);
  } else {
    wire = 2 * s->usable[below(s, s->usable_count)];
    for (int w = 0; w < s->words; w++) inner[w] ^= wire_rows(s, wire, w), still_matters[w] = matters[w];
  }
  choice c = one_gate(s, inner, still_matters);
  if (!c.options) return -1;
  return append(&s->now, (choice){1, negated, {kind, wire, append(&s->now, c)}});
}

/* Copies into `next` what this wire needs, with `replacement` standing for node `replaced`. */
static int copy(search *s, int wire, int replaced, int replacement) {
  int n = wire >> 1;
  if (n < s->first_gate) return wire;
  if (s->renamed[n] < 0) {
    gate g = s->now.gates[n];
    if (n == replaced) return (s->renamed[n] = copy(s, replacement, replaced, replacement)) ^ (wire & 1);
    g.a = copy(s, g.a, replaced, replacement), g.b = copy(s, g.b, replaced, replacement);
    s->renamed[n] = g.kind == AND && g.b == 1 ? g.a : append(&s->next, (choice){1, 0, g});
  }
  return s->renamed[n] ^ (wire & 1);
}

static void move(search *s, uint32_t uphill_in_1024) {
  int size = s->now.nodes, node = s->first_gate + below(s, size - s->first_gate), replacement;
  rows matters;
  observe(s, node, matters);
  choice c = one_gate(s, s->value[node], matters);
  if (c.options == 1 && c.g.b != 1 && size + 4 < MOST_NODES) /* only the gate as it stands */
    replacement = two_gates(s, s->value[node], matters);
  else
    replacement = c.options ? append(&s->now, c) : -1;
  if (replacement < 0) return;
  memset(s->renamed, -1, s->now.nodes * sizeof *s->renamed);
  s->next.nodes = s->first_gate;
  for (int o = 0; o < s->outputs; o++) s->next.outputs[o] = copy(s, s->now.outputs[o], node, replacement);
  s->now.nodes = size;
  if (s->next.nodes > size && below(s, 1024) >= uphill_in_1024) return;
  s->now.nodes = s->next.nodes;
  memcpy(s->now.gates, s->next.gates, s->next.nodes * sizeof(gate));
  memcpy(s->now.outputs, s->next.outputs, s->outputs * sizeof(int16_t));
  simulate(s);
  if (s->now.nodes < s->best.nodes) s->best = s->now;
}

/* `gates` (three numbers each) and `outputs` are rewritten. Returns the new number of gates. */
int anneal(int inputs, int words, const uint64_t *input_rows, int gate_count, int16_t *gates,
           int output_count, int16_t *outputs, const uint64_t *output_matters, int64_t moves,
           int boldness) {
  search *s = calloc(1, sizeof *s);
  if (!s || words > MOST_WORDS || output_count > MOST_OUTPUTS || inputs + gate_count + 8 > MOST_NODES)
    return free(s), gate_count;
  s->words = words, s->first_gate = 1 + inputs, s->outputs = output_count;
  for (int n = 0; n < inputs; n++) memcpy(s->value[1 + n], input_rows + n * words, words * 8);
  for (int o = 0; o < output_count; o++) memcpy(s->matters[o], output_matters + o * words, words * 8);
  s->best.nodes = s->first_gate + gate_count;
  memcpy(s->best.gates + s->first_gate, gates, gate_count * sizeof(gate));
  memcpy(s->best.outputs, outputs, output_count * sizeof(int16_t));
  s->now = s->best;
  simulate(s);
  for (int64_t left = moves; left > 0 && s->now.nodes > s->first_gate; left--) move(s, boldness * left / moves);
  gate_count = s->best.nodes - s->first_gate;
  memcpy(gates, s->best.gates + s->first_gate, gate_count * sizeof(gate));
  memcpy(outputs, s->best.outputs, output_count * sizeof(int16_t));
  return free(s), gate_count;
}
