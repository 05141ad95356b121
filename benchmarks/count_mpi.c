/* Count a rank's MPI traffic through the profiling interface. Preloaded, it sees PETSc's and DOLFINx's calls too. */

#include <mpi.h>
#include <stdlib.h>

/* scaling.py reads and clears these. An exchange is a burst of messages, up to the next wait. */
enum { MESSAGES, BYTES, EXCHANGES, REDUCTIONS, REDUCED_BYTES, GATHERS, GATHERED_BYTES, OTHERS, COUNTS };
enum { MOST_RANKS = 4096, SLOTS = 1 << 16 };
long counts[COUNTS];
long sent_to[MOST_RANKS];
void (*on_collective)(void);

static int is_in_exchange;

static long size_of(long count, MPI_Datatype type) {
    int size = 0;
    if (count) PMPI_Type_size(type, &size);
    return count * size;
}

static int ranks_of(MPI_Comm comm) {
    int ranks;
    PMPI_Comm_size(comm, &ranks);
    return ranks;
}

static void message(long bytes, int to) {
    if (to < 0) return;
    counts[MESSAGES]++;
    counts[BYTES] += bytes;
    counts[EXCHANGES] += !is_in_exchange;
    is_in_exchange = 1;
    sent_to[to % MOST_RANKS]++;
}

static void collective(int kind, long bytes, MPI_Comm comm) {
    if (ranks_of(comm) == 1) return;
    is_in_exchange = 0;
    counts[kind]++;
    if (kind != OTHERS) counts[kind + 1] += bytes;
    if (on_collective) on_collective();
}

#define WRAP(name, note, parameters, ...) \
    int MPI_##name parameters {           \
        note;                             \
        return PMPI_##name(__VA_ARGS__);  \
    }

/* PETSc prepares the messages of a ghost exchange once, and then only starts them. */
typedef struct Prepared {
    MPI_Request request;
    long bytes;
    int to;
    struct Prepared *next;
} Prepared;
static Prepared *prepared[SLOTS];

static Prepared **find(MPI_Request request) {
    Prepared **link = &prepared[(size_t)request % SLOTS];
    while (*link && (*link)->request != request) link = &(*link)->next;
    return link;
}

static void prepare(MPI_Request request, long bytes, int to) {
    Prepared *entry = malloc(sizeof *entry);
    *entry = (Prepared){request, bytes, to, NULL};
    *find(request) = entry;
}

static void forget(MPI_Request request) {
    Prepared **link = find(request), *entry = *link;
    if (entry) *link = entry->next;
    free(entry);
}

static void start(int count, MPI_Request *requests) {
    for (int i = 0; i < count; i++) {
        Prepared *entry = *find(requests[i]);
        if (entry) message(entry->bytes, entry->to);
    }
}

WRAP(Start, start(1, request), (MPI_Request * request), request)
WRAP(Startall, start(n, requests), (int n, MPI_Request requests[]), n, requests)
WRAP(Request_free, forget(*request), (MPI_Request * request), request)
WRAP(Wait, is_in_exchange = 0, (MPI_Request * request, MPI_Status *status), request, status)
WRAP(Waitall, is_in_exchange = 0, (int n, MPI_Request requests[], MPI_Status *statuses), n, requests, statuses)

static long sum_of(const int *sizes, int count) {
    long sum = 0;
    for (int i = 0; i < count; i++) sum += sizes[i];
    return sum;
}

static long large_sum_of(const MPI_Count *sizes, int count) {
    long sum = 0;
    for (int i = 0; i < count; i++) sum += sizes[i];
    return sum;
}

/* Calls that exist twice: with counts of type int, and since MPI 4 with the suffix _c and larger ones. */
#define SEND(Count) const void *data, Count n, MPI_Datatype type, int to, int tag, MPI_Comm comm
#define REDUCE(Count) const void *in, void *out, Count n, MPI_Datatype type, MPI_Op op
#define EVEN(Count) const void *in, Count m, MPI_Datatype in_type, void *out, Count n, MPI_Datatype type
#define SENT message(size_of(n, type), to)
#define REDUCED collective(REDUCTIONS, size_of(n, type), comm)
#define GATHERED collective(GATHERS, size_of(n, type) * ranks_of(comm), comm)
#define OTHER collective(OTHERS, 0, comm)
#define WITH_COUNTS(c, Count, Offset, sum)                                                                             \
    WRAP(Send##c, SENT, (SEND(Count)), data, n, type, to, tag, comm)                                                   \
    WRAP(Isend##c, SENT, (SEND(Count), MPI_Request * request), data, n, type, to, tag, comm, request)                  \
    WRAP(Issend##c, SENT, (SEND(Count), MPI_Request * request), data, n, type, to, tag, comm, request)                 \
    WRAP(Allreduce##c, REDUCED, (REDUCE(Count), MPI_Comm comm), in, out, n, type, op, comm)                            \
    WRAP(Iallreduce##c, REDUCED, (REDUCE(Count), MPI_Comm comm, MPI_Request * r), in, out, n, type, op, comm, r)       \
    WRAP(Reduce##c, OTHER, (REDUCE(Count), int root, MPI_Comm comm), in, out, n, type, op, root, comm)                 \
    WRAP(Scan##c, OTHER, (REDUCE(Count), MPI_Comm comm), in, out, n, type, op, comm)                                   \
    WRAP(Exscan##c, OTHER, (REDUCE(Count), MPI_Comm comm), in, out, n, type, op, comm)                                 \
    WRAP(Bcast##c, OTHER, (void *data, Count n, MPI_Datatype type, int root, MPI_Comm comm), data, n, type, root, comm) \
    WRAP(Allgather##c, GATHERED, (EVEN(Count), MPI_Comm comm), in, m, in_type, out, n, type, comm)                     \
    WRAP(Alltoall##c, GATHERED, (EVEN(Count), MPI_Comm comm), in, m, in_type, out, n, type, comm)                      \
    WRAP(Gather##c, OTHER, (EVEN(Count), int root, MPI_Comm comm), in, m, in_type, out, n, type, root, comm)           \
    WRAP(Scatter##c, OTHER, (EVEN(Count), int root, MPI_Comm comm), in, m, in_type, out, n, type, root, comm)          \
    WRAP(Allgatherv##c, collective(GATHERS, size_of(sum(ns, ranks_of(comm)), type), comm),                             \
         (const void *in, Count m, MPI_Datatype in_type, void *out, const Count ns[], const Offset offsets[],          \
          MPI_Datatype type, MPI_Comm comm),                                                                           \
         in, m, in_type, out, ns, offsets, type, comm)                                                                 \
    int MPI_Send_init##c(SEND(Count), MPI_Request *request) {                                                          \
        int error = PMPI_Send_init##c(data, n, type, to, tag, comm, request);                                          \
        prepare(*request, size_of(n, type), to);                                                                       \
        return error;                                                                                                  \
    }

WITH_COUNTS(, int, int, sum_of)
#if MPI_VERSION >= 4
WITH_COUNTS(_c, MPI_Count, MPI_Aint, large_sum_of)
#endif
WRAP(Barrier, OTHER, (MPI_Comm comm), comm)
WRAP(Ibarrier, OTHER, (MPI_Comm comm, MPI_Request *request), comm, request)
