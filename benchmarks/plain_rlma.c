/* The RLMA as one would write it by hand, a site at a time: the baseline for every ratio.
   It has lookup tables for faces, potentials and neighbours, and leaves early where it can. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { VACUUM, WATER, HYDROPHILIC, OIL };

typedef struct { int8_t type, orientation, tke[3], rke, bonds[6], heat[6], preferred; } site;

typedef struct {
  int32_t width, height, h_max, alternative;
  int8_t face[4][6][6];    /* by type, orientation and direction */
  int8_t potential[7][7];  /* by two faces */
} model;

static const uint8_t TURNED[18] = {0, 1, 2, 3, 4, 5, 0, 1, 2, 3, 4, 5, 0, 1, 2, 3, 4, 5};
static inline int turn(int direction, int by) { return TURNED[direction + by + 6]; }

static model m;
static site *sites;
static int32_t (*around)[6];

static inline int potential(int type, int orientation, int at, int l) {
  const site *other = &sites[around[at][l]];
  return m.potential[m.face[type][orientation][l]][m.face[other->type][other->orientation][turn(l, 3)]];
}

static inline int fits(int heat) { return (unsigned)heat <= (unsigned)m.h_max; }

static inline void collide(site *s) {
  int pattern = 0, level = 0;
  for (int l = 0; l < 6; l++) pattern |= (s->heat[l] != 0) << l, level |= s->heat[l];
  if (pattern != 9 && pattern != 18 && pattern != 36 && pattern != 21 && pattern != 42) return;
  for (int l = 0; l < 6; l++)
    if (s->heat[l] && s->heat[l] != level) return;
  for (int l = 0; l < 6; l++) s->heat[turn(l, s->preferred % 2 ? -1 : 1)] = pattern >> l & 1 ? level : 0;
}

static inline void rotate_on_heat(int at) {
  site *s = &sites[at];
  const int turned = turn(s->orientation, s->rke);
  int8_t heat[6];
  for (int l = 0; l < 6; l++) {
    const int left = s->heat[l] + potential(s->type, s->orientation, at, l) - potential(s->type, turned, at, l);
    if (!fits(left)) { s->rke = -s->rke; return; }
    heat[l] = left;
  }
  s->orientation = turned;
  memcpy(s->heat, heat, 6);
}

static inline int potential_after(int at, int turns) {
  int total = 0;
  for (int l = 0; l < 6; l++) total += potential(sites[at].type, turn(sites[at].orientation, turns), at, l);
  return total;
}

static inline void rotate_on_rke(int at) {
  site *s = &sites[at];
  const int parity = s->preferred % 2 ? -1 : 1, here = potential_after(at, 0);
  int way = s->rke ? (s->rke > 0 ? 1 : -1) : parity;
  int speed = abs(s->rke) + here - potential_after(at, way);
  if (!s->rke && speed <= 0) way = -way, speed = here - potential_after(at, way);
  const int stops = !speed && s->rke && (parity != way || potential_after(at, 2 * way) >= potential_after(at, way));
  if ((speed > 0 && speed <= 127) || stops) s->orientation = turn(s->orientation, way), s->rke = way * speed;
  else s->rke = -s->rke;
}

static inline void exchange_heat(site *s, int axis) {
  const int tke = s->tke[axis];
  if (s->heat[axis] && s->heat[axis + 3]) return;
  const int way = tke ? tke : (s->heat[axis] > 0) - (s->heat[axis + 3] > 0), l = way > 0 ? axis : axis + 3;
  if (!tke) s->tke[axis] = way, s->heat[l] -= way != 0;
  else if (s->heat[l] < m.h_max && !s->heat[turn(l, 3)]) s->tke[axis] = 0, s->heat[l]++;
}

static inline void hop(int from, int to, int d) {
  site *s = &sites[from], *t = &sites[to];
  const int heading = d < 3 ? s->tke[d] : -s->tke[d - 3];
  if (!heading || s->bonds[turn(d, 2)] | s->bonds[turn(d, 3)] | s->bonds[turn(d, 4)]) return;
  int8_t left[6], entered[6];
  for (int l = 0; l < 6; l++) {
    const int a = s->heat[l] + potential(s->type, s->orientation, from, l);
    const int b = t->heat[l] - (l == turn(d, 3) ? 0 : potential(s->type, s->orientation, to, l));
    if (!fits(a) || !fits(b)) return;
    left[l] = a, entered[l] = b;
  }
  if (heading < 0) { s->tke[d % 3] *= -1; return; }
  memcpy(t, s, 6), memset(s, 0, 6); /* type, orientation, TKE and RKE */
  memcpy(s->heat, left, 6), memcpy(t->heat, entered, 6);
  for (int side = -1; side <= 1; side += 2)
    if (s->bonds[turn(d, side)]) {
      int8_t *theirs = sites[around[from][turn(d, side)]].bonds;
      s->bonds[turn(d, side)] = theirs[turn(d, -2 * side)] = 0;
      t->bonds[turn(d, 2 * side)] = theirs[turn(d, -side)] = 1;
    }
}

static inline void meet(int i) {
  const int d = sites[i].preferred, j = around[i][d], axis = d % 3;
  site *s = &sites[i], *t = &sites[j];
  if (s->type && t->type) {
    exchange_heat(s, axis), exchange_heat(t, axis);
    const int8_t tke = s->tke[axis];
    s->tke[axis] = t->tke[axis], t->tke[axis] = tke;
  } else if (s->type) hop(i, j, d);
  else if (t->type) hop(j, i, turn(d, 3));
}

#define GROUP_BY_GROUP(at) \
  for (int group = 0; group < 16; group++) \
    for (int place = (group + 16 - time % 16) % 16, y = place % 4; y < m.height; y += 4) \
      for (int at = y * m.width + place / 4; at < (y + 1) * m.width; at += 4)

/* From step 0. `neighbours` lists six site numbers for each site; `spare` has room for its heat. */
void run(site *state, const model *given, int32_t (*neighbours)[6], int8_t (*spare)[6], int64_t steps) {
  m = *given, sites = state, around = neighbours;
  const int count = m.width * m.height;
  for (int64_t time = 0; time < steps; time++) {
    for (int at = 0; at < count; at++) memcpy(spare[at], sites[at].heat, 6);
    for (int at = 0; at < count; at++) {
      for (int l = 0; l < 6; l++) sites[at].heat[l] = spare[around[at][turn(l, 3)]][l];
      collide(&sites[at]);
    }
    GROUP_BY_GROUP(at)
      if (sites[at].type == WATER || sites[at].type == HYDROPHILIC)
        m.alternative ? rotate_on_rke(at) : rotate_on_heat(at);
    GROUP_BY_GROUP(at) meet(at);
    for (int at = 0; at < count; at++) sites[at].preferred = turn(sites[at].preferred, 1);
  }
}
