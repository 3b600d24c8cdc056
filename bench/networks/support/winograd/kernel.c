/* Winograd's F(4 x 4, 3 x 3), after Lavin and Gray (2016): Y = A'[(G g G') * (B' d B)]A.
 *
 * A tile of 4 x 4 outputs takes 36 products for each pair of channels, where the direct sum takes
 * 144. Maps are N x H x W x C. The compiler is given LANES, the floats in a vector, and TILES.
 */

#define ROWS 5 /* tiles whose sums stay in registers; it divides TILES */
#define EACH(i, n) _Pragma("GCC unroll 8") for (int i = 0; i < n; i++)

typedef float four __attribute__((vector_size(4 * 4), aligned(4)));
typedef double exact __attribute__((vector_size(8 * 4)));
typedef float eight __attribute__((vector_size(4 * 8), aligned(4)));
typedef float wide __attribute__((vector_size(4 * LANES), aligned(4)));
typedef wide products[2][37]; /* 36, and a gap that spreads them over the cache */
typedef struct {
    long height, width, in, out;
} sizes;

/* G g, along one side of a filter, times 24. */
static inline void widen(const exact g[3], exact *u, long step) {
    exact a = g[0] + g[2], b = g[0] + 4 * g[2];
    u[0] = 6 * g[0];
    u[step] = -4 * (a + g[1]);
    u[2 * step] = -4 * (a - g[1]);
    u[3 * step] = b + 2 * g[1];
    u[4 * step] = b - 2 * g[1];
    u[5 * step] = 24 * g[2];
}

/* G g G', from panels x 9 x `count` floats to panels x 36 x `count`, a multiple of 16. */
void transform(const four *g, four *u, long panels, long count) {
    long plane = count / 4;
    for (long panel = 0; panel < panels; panel++, g += 9 * plane, u += 36 * plane)
        for (long first = 0; first < plane; first += 4) {
            exact column[3], half[6][3], whole[4][36];
            for (int k = 0; k < 4; k++) {
                EACH(j, 3) {
                    EACH(i, 3)
                        column[i] = __builtin_convertvector(g[(3 * i + j) * plane + first + k], exact);
                    widen(column, &half[0][j], 3);
                }
                EACH(i, 6) widen(half[i], &whole[k][6 * i], 1);
            }
            for (int point = 0; point < 36; point++) /* a whole line of the cache at a time */
                EACH(k, 4) u[point * plane + first + k] =
                    __builtin_convertvector(whole[k][point] * (1. / 576), four);
        }
}

/* B' d, along one side of a tile. */
static inline void spread(const eight d[6], eight *v, long step) {
    eight a = d[4] - 4 * d[2], b = d[3] - 4 * d[1], c = d[4] - d[2], e = d[3] - d[1];
    v[0] = 4 * d[0] - 5 * d[2] + d[4];
    v[step] = a + b;
    v[2 * step] = a - b;
    v[3 * step] = c + 2 * e;
    v[4 * step] = c - 2 * e;
    v[5 * step] = 4 * d[1] - 5 * d[3] + d[5];
}

/* A' m, along one side of a tile. */
static inline void gather(const wide *m, long step, wide y[4]) {
    wide a = m[step] + m[2 * step], b = m[step] - m[2 * step];
    wide c = m[3 * step] + m[4 * step], d = m[3 * step] - m[4 * step];
    y[0] = m[0] + a + c;
    y[1] = b + 2 * d;
    y[2] = a + 4 * c;
    y[3] = b + 8 * d + m[5 * step];
}

/* The number of a tile's first pixel, counted through all the maps. */
static inline long corner(long tile, sizes s) {
    return tile / (s.width / 4) * 4 * s.width + tile % (s.width / 4) * 4;
}

/* B' d B of a tile and its border, which is zero outside the map, into 36 planes. */
static inline void read_tile(const float *x, long tile, sizes s, float *v, long plane) {
    long first = corner(tile, s), top = first / s.width % s.height, left = first % s.width;
    for (long c = 0; c < s.in; c += 8) {
        eight d[6], half[6][6];
        EACH(j, 6) {
            EACH(i, 6) {
                int inside = (i > 0 || top > 0) && (i < 5 || top + 4 < s.height) &&
                             (j > 0 || left > 0) && (j < 5 || left + 4 < s.width);
                long pixel = first + (i - 1) * s.width + j - 1;
                d[i] = inside ? *(const eight *)(x + pixel * s.in + c) : (eight){0};
            }
            spread(d, &half[0][j], 6);
        }
        EACH(i, 6) spread(half[i], (eight *)(v + 6 * i * plane + c), plane / 8);
    }
}

/* One of the 36 products, summed over the channels, for ROWS tiles and 2 x LANES filters. */
static inline void multiply(const float *v, const wide *u, long in, products *m, int point) {
    wide sums[ROWS][2] = {0};
    for (long c = 0; c < in; c += 8)
        EACH(i, 8) EACH(row, ROWS) EACH(k, 2)
            sums[row][k] += v[row * in + c + i] * u[2 * (c + i) + k];
    EACH(row, ROWS) EACH(k, 2) m[row][k][point] = sums[row][k];
}

/* A' m A of a tile, for LANES filters. */
static inline void write_tile(const wide *m, long tile, sizes s, float *y) {
    wide half[6][4], row[4];
    y += corner(tile, s) * s.out;
    EACH(j, 6) gather(m + j, 6, half[j]);
    EACH(i, 4) {
        gather(&half[0][i], 4, row);
        EACH(j, 4) *(wide *)(y + (i * s.width + j) * s.out) = row[j];
    }
}

/* `filters` is panels x 36 x in x (2 x LANES). `v` is room for 36 planes of `plane` floats, each
 * at least TILES x in. */
void convolve(const float *x, const wide *filters, float *y, float *v, long plane, long maps,
              long height, long width, long in, long out) {
    sizes s = {height, width, in, out};
    long tiles = maps * (height / 4) * (width / 4);
    products m[TILES] __attribute__((aligned(64)));
    for (long first = 0; first < tiles; first += TILES) {
        long count = tiles - first < TILES ? tiles - first : TILES;
        for (long t = 0; t < count || t % ROWS; t++) /* spare rows repeat the first tile */
            read_tile(x, t < count ? first + t : first, s, v + t * in, plane);
        const wide *u = filters;
        for (long panel = 0; panel < out; panel += 2 * LANES) {
            for (int point = 0; point < 36; point++, u += 2 * in)
                for (long t = 0; t < count; t += ROWS)
                    multiply(v + point * plane + t * in, u, in, m + t, point);
            for (long t = 0; t < count; t++)
                for (int k = 0; k < 2; k++)
                    write_tile(m[t][k], first + t, s, y + panel + k * LANES);
        }
    }
}

/* A s, along one side of a tile: the transpose of `gather`. */
static inline void scatter(const eight s[4], eight *z, long step) {
    eight a = s[0] + s[2], b = s[1] + s[3], c = s[0] + 4 * s[2], d = 2 * s[1] + 8 * s[3];
    z[0] = s[0];
    z[step] = a + b;
    z[2 * step] = a - b;
    z[3 * step] = c + d;
    z[4 * step] = c - d;
    z[5 * step] = s[3];
}

/* A s A' of a tile of the output's slopes, into 36 planes. */
static inline void read_slopes(const float *y, long tile, sizes s, float *z, long plane) {
    y += corner(tile, s) * s.out;
    for (long c = 0; c < s.out; c += 8) {
        eight column[4], half[6][4];
        EACH(j, 4) {
            EACH(i, 4) column[i] = *(const eight *)(y + (i * s.width + j) * s.out + c);
            scatter(column, &half[0][j], 4);
        }
        EACH(i, 6) scatter(half[i], (eight *)(z + 6 * i * plane + c), plane / 8);
    }
}

/* Adds the slopes of the transformed filters to `u`, which is 36 x in x out. `out` is a multiple of
 * 2 x LANES. `v` and `z` are each room for 36 planes of `plane` floats, at least `batch` x the
 * larger of in and out. */
void correlate(const float *x, const float *y, float *u, float *v, float *z, long plane, long batch,
               long maps, long height, long width, long in, long out) {
    sizes s = {height, width, in, out};
    long tiles = maps * (height / 4) * (width / 4);
    for (long first = 0; first < tiles; first += batch) {
        long count = tiles - first < batch ? tiles - first : batch;
        for (long t = 0; t < count; t++) {
            read_tile(x, first + t, s, v + t * in, plane);
            read_slopes(y, first + t, s, z + t * out, plane);
        }
        for (long point = 0; point < 36; point++)
            for (long c = 0; c < in; c += 4)
                for (long panel = 0; panel < out; panel += 2 * LANES) {
                    const float *a = v + point * plane + c, *b = z + point * plane + panel;
                    wide sums[4][2] = {0};
                    for (long t = 0; t < count; t++, a += in, b += out)
                        EACH(i, 4) EACH(k, 2) sums[i][k] += a[i] * ((const wide *)b)[k];
                    EACH(i, 4) EACH(k, 2)
                        ((wide *)(u + (point * in + c + i) * out + panel))[k] += sums[i][k];
                }
    }
}
