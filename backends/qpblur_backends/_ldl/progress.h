/* Counters and flags through which the threads of one computation follow each other. */
#ifndef QPBLUR_PROGRESS_H
#define QPBLUR_PROGRESS_H

#ifdef _WIN32
#define NOMINMAX
#include <windows.h>
#define take_next(counter) (InterlockedIncrement((volatile LONG *)(counter)) - 1)
#define take(counter, seen) (InterlockedCompareExchange((volatile LONG *)(counter), (seen) + 1, seen) == (seen))
#define mark_done(flag) InterlockedExchange((volatile LONG *)(flag), 1)
#define add_count(counter, amount) InterlockedAdd((volatile LONG *)(counter), amount)
#define read_count(counter) InterlockedOr((volatile LONG *)(counter), 0)
#define give_way() SwitchToThread()
#else
#include <sched.h>
#define take_next(counter) __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED)
#define take(counter, seen) __sync_bool_compare_and_swap(counter, seen, (seen) + 1)
#define mark_done(flag) __atomic_store_n(flag, 1, __ATOMIC_RELEASE)
#define add_count(counter, amount) __atomic_add_fetch(counter, amount, __ATOMIC_ACQ_REL)
#define read_count(counter) __atomic_load_n(counter, __ATOMIC_ACQUIRE)
#define give_way() sched_yield()
#endif

static inline void wait_until_done(int *flag)
{
    while (!read_count(flag))
        give_way();
}

#endif
