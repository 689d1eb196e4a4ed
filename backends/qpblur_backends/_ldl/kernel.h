/* Where the loader can choose, a KERNEL is compiled both for AVX2 and for the baseline processor,
 * so a wheel stays portable. */
#ifndef QPBLUR_KERNEL_H
#define QPBLUR_KERNEL_H

#include <stddef.h>
#include <stdlib.h>

#if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12 && !defined(__clang__)
#define KERNEL __attribute__((target_clones("arch=x86-64-v3", "default"), unused)) static
#elif defined(__GNUC__)
#define KERNEL __attribute__((unused)) static
#else
#define KERNEL static
#endif

#ifdef __GNUC__
typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
#define LANE(v, i) (v)[i]
#define ADD_SCALED(sum, v, s) ((sum) += (v) * (s))
#define ADD_PRODUCT(sum, v, w) ((sum) += (v) * (w))
#else
typedef struct { double lane[4]; } quad;
#define LANE(v, i) (v).lane[i]
#define ADD_SCALED(sum, v, s) for (int l = 0; l < 4; l++) LANE(sum, l) += LANE(v, l) * (s)
#define ADD_PRODUCT(sum, v, w) for (int l = 0; l < 4; l++) LANE(sum, l) += LANE(v, l) * LANE(w, l)
#endif
#define AT(pointer) (*(quad *)(pointer))
#define TOTAL(v) ((LANE(v, 0) + LANE(v, 1)) + (LANE(v, 2) + LANE(v, 3)))

#endif
