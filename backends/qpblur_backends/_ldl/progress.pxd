cdef extern from "progress.h" nogil:
    int take_next(int* counter)
    bint take(int* counter, int seen)  # adds one, if it still holds what was seen
    int add_count(int* counter, int amount)
    int read_count(int* counter)
    void mark_done(int* flag)
    void wait_until_done(int* flag)
    void give_way()
