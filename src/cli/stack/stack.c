#include "cli/stack/stack.h"

#include "base/log.h"
#include "base/options_parse.h"
#include "cli/run/progress.h"
#include "cli/run/result.h"
#include "cli/run/room.h"
#include "cli/run/sizing.h"
#include "cli/run/state.h"
#include "cli/stack/gather.h"
#include "cli/stack/groups.h"
#include "problems/alpha/alpha.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The default α is the median of those of so many slices, evenly spread. */
enum { ALPHA_SLICES = 3 };

struct StackRun {
    Run slice; /* first, for the solver's callbacks; it has a solver while it is under way */
    Run *whole;
    Stack found; /* its index is this group's present slice */
    Options *options;
    Groups groups;
    Archive archive;
    int alpha_index; /* that the group is going through its slices for */
    bool has_room;
    double checkpoint_at;
    int64_t polls; /* since the last meeting */
};

int stack_find(Run *run) {
    if (run->modality->find_stack == NULL)
        return 0;
    ALLOCATE(run->stack, 1);
    StackRun *stack = run->stack;
    stack->whole = run;
    TRY(options_copy(run->options, &stack->options));
    TRY(run->modality->find_stack(run->comm, stack->options, &stack->found));
    if (stack->found.slice.count == 0) {
        stack_destroy(stack);
        run->stack = NULL;
        return 0;
    }
    if (option_given(run->options, "reference-solution"))
        return BAD_INPUT("--reference-solution is for one image, but %s is a stack of slices",
                         options_operand(run->options));
    if (isnan(stack->found.step))
        log_warning(run->comm,
                    "%s: its slices are not evenly spaced in the order of their numbers, so the "
                    "result has that order and no position",
                    options_operand(run->options));
    return options_set(stack->options, "keep", "state");
}

void stack_destroy(StackRun *stack) {
    if (stack == NULL)
        return;
    run_release(&stack->slice);
    archive_destroy(&stack->archive);
    groups_destroy(&stack->groups);
    options_destroy(stack->options);
    free(stack);
}

/* All ranks open one slice together here, so that its files' notes and warnings appear once. */
int stack_size(Run *run) {
    StackRun *stack = run->stack;
    ArraySlice *slice = &stack->found.slice;
    slice->index = slice->count / 2;
    const SizedJob job = {run->comm, run->modality, stack->options, &run->settings, slice->count};
    TRY(slice_attach(run->comm, slice));
    const int status =
        option_given(run->options, "dry-run") ? print_dry_run(&job) : refuse_what_cannot_fit(&job);
    TRY(slice_attach(run->comm, NULL));
    return status;
}

static void name_subject(const StackRun *stack) {
    char subject[SLICE_GROUP_BYTES];
    snprintf(subject, sizeof subject, "slice %" PRId64, stack->found.slice.index);
    log_set_subject(subject);
}

/* Ends a group's work, which has failed in the present slice if at all. */
static int meet(StackRun *stack, int status) {
    log_set_subject(NULL);
    if (status != 0)
        error_record("%s (in slice %" PRId64 ")", pdmcc_error_message(), stack->found.slice.index);
    return groups_meet(&stack->groups, status);
}

/* Some work comes between two checkpoints, however short their interval. */
static bool must_pause(void *context) {
    StackRun *stack = context;
    return run_must_pause(stack->whole) || groups_are_called(&stack->groups) ||
           (stack->polls++ > 0 && MPI_Wtime() > stack->checkpoint_at);
}

static int load_slice(StackRun *stack) {
    const Run *whole = stack->whole;
    Run *slice = &stack->slice;
    *slice = (Run){.comm = stack->groups.own,
                   .modality = whole->modality,
                   .options = stack->options,
                   .settings = whole->settings,
                   .alphas = whole->alphas,
                   .alpha_count = whole->alpha_count,
                   .alpha_index = whole->alpha_index};
    slice->settings.interrupted = must_pause;
    slice->settings.checkpoint = NULL;
    return slice->modality->load(slice->comm, slice->options, &slice->instance);
}

typedef struct {
    double alpha[ALPHA_SLICES], was_stopped, was_refined;
} Trials;

static int try_slices(StackRun *stack, int count, Trials *trials) {
    ArraySlice *present = &stack->found.slice;
    Instance *instance = &stack->slice.instance;
    for (int i = stack->groups.index; i < count; i += stack->groups.count) {
        present->index = count < ALPHA_SLICES ? i : present->count * (i + 1) / (count + 1);
        name_subject(stack);
        TRY(load_slice(stack));
        TRY(refine_default_alpha(instance, run_must_stop));
        trials->alpha[i] = instance->problem.alpha;
        trials->was_stopped += instance->alpha_is_guess;
        trials->was_refined += instance->noise.variance > 0;
        memcpy(stack->whole->instance.alpha_reason, instance->alpha_reason,
               sizeof instance->alpha_reason);
        run_release(&stack->slice);
    }
    return 0;
}

static int choose_alpha(StackRun *stack) {
    Run *whole = stack->whole;
    const int count = (int)PetscMin(stack->found.slice.count, ALPHA_SLICES);
    Trials trials = {0};
    TRY(meet(stack, try_slices(stack, count, &trials)));
    TRY(MPI_Allreduce(MPI_IN_PLACE, &trials, sizeof trials / sizeof(double), MPI_DOUBLE, MPI_MAX,
                      whole->comm));
    TRY(PetscSortReal(count, trials.alpha));
    whole->alphas[0] = (trials.alpha[(count - 1) / 2] + trials.alpha[count / 2]) / 2;
    whole->instance.alpha_is_guess = trials.was_stopped > 0;
    if (trials.was_refined > 0 && count > 1)
        snprintf(whole->instance.alpha_reason, sizeof whole->instance.alpha_reason,
                 "the median of the choices for %d slices, from %.3g to %.3g", count,
                 trials.alpha[0], trials.alpha[count - 1]);
    return 0;
}

int stack_prepare(Run *run, const char *result) {
    StackRun *stack = run->stack;
    const int64_t count = stack->found.slice.count;
    TRY(groups_create(run->comm, count, &stack->groups));
    TRY(slice_attach(stack->groups.own, &stack->found.slice));
    TRY(archive_create(run->comm, option_text(run->options, "output"), count, &stack->archive));
    stack->archive.result = result;
    stack->alpha_index = -1;
    snprintf(run->instance.description, sizeof run->instance.description,
             "a stack of %" PRId64 " slice%s, solved %d at a time", count, count > 1 ? "s" : "",
             stack->groups.count);
    if (option_given(run->options, "alpha"))
        return 0;
    if (result == NULL)
        TRY(choose_alpha(stack));
    char alpha[SLICE_GROUP_BYTES];
    snprintf(alpha, sizeof alpha, "%.17g", run->alphas[0]);
    return options_set(stack->options, "alpha", alpha);
}

/* The first slice that the first group takes up stands for all. Each has its image in its state
 * too, and a scratch file until the result is written. */
static int check_room(StackRun *stack) {
    if (stack->has_room || stack->groups.index != 0)
        return 0;
    stack->has_room = true;
    const double count = (double)stack->found.slice.count;
    Run first_group = *stack->whole;
    first_group.comm = stack->groups.own;
    ResultSize size;
    TRY(room_measure(&stack->slice, &size));
    size = (ResultSize){count * size.image, count * (size.state + size.image)};
    log_set_subject(NULL);
    TRY(room_check(&first_group, size, size.state));
    name_subject(stack);
    return 0;
}

/* Leaves the solver NULL if the slice has been solved already. */
static int take_up(StackRun *stack, Store *stored) {
    const Run *whole = stack->whole;
    Run *slice = &stack->slice;
    double index = whole->alpha_index;
    if (stored != NULL)
        store_get_number(stored, "/state", "alpha_index", &index);
    if (!(index >= 0 && index <= whole->alpha_index))
        return BAD_INPUT("%s: its record of alpha is damaged", stack->archive.result);
    if (stored != NULL && index == whole->alpha_index &&
        result_meets_limits(stored, whole->options))
        return 0;
    TRY(load_slice(stack));
    slice->alpha_index = (int)index;
    TRY(run_create_solver(slice));
    if (stored != NULL)
        TRY(state_read(stored, slice));
    else if (option_given(whole->options, "init"))
        TRY(result_start_from(slice, option_text(whole->options, "init")));
    if (slice->alpha_index < whole->alpha_index)
        TRY(run_set_alpha(slice, whole->alpha_index));
    return check_room(stack);
}

static int open_slice(StackRun *stack) {
    Store *stored;
    int status =
        archive_open(&stack->archive, stack->groups.own, stack->found.slice.index, &stored);
    if (status == 0)
        status = take_up(stack, stored);
    store_close(stored);
    return status;
}

static int finish_slice(StackRun *stack) {
    Run *slice = &stack->slice;
    TRY(run_judge_fit(slice, option_given(stack->whole->options, "alpha")));
    TRY(archive_save(&stack->archive, slice, stack->found.slice.index));
    log_set_subject(NULL);
    print_slice_row(slice, stack->found.slice.index);
    run_release(slice);
    return 0;
}

/* This group's slices, up to a pause. That leaves a slice under way, or none left. */
static int work(StackRun *stack) {
    ArraySlice *present = &stack->found.slice;
    Run *slice = &stack->slice;
    for (; present->index < present->count; present->index += stack->groups.count) {
        name_subject(stack);
        if (slice->solver == NULL)
            TRY(open_slice(stack));
        if (slice->solver == NULL)
            continue;
        TRY(pdmcc_solve(slice->solver, &slice->info));
        if (slice->info.stop == PDMCC_INTERRUPTED)
            return 0;
        TRY(finish_slice(stack));
    }
    return 0;
}

static int save_paused(StackRun *stack, PdmccStop stop) {
    MPI_Comm comm = stack->whole->comm;
    int status = 0;
    if (stack->slice.solver != NULL)
        status = archive_save(&stack->archive, &stack->slice, stack->found.slice.index);
    status = agree(comm, status);
    if (status != 0 && stop != PDMCC_RUNNING)
        return status;
    if (status != 0)
        log_warning(comm, "the checkpoint lacks the slices under way: %s", pdmcc_error_message());
    return archive_share(&stack->archive);
}

int stack_advance(Run *run) {
    StackRun *stack = run->stack;
    const double interval = run->settings.checkpoint_seconds;
    if (stack->alpha_index != run->alpha_index)
        stack->found.slice.index = stack->groups.index;
    stack->alpha_index = run->alpha_index;
    stack->checkpoint_at = interval > 0 ? MPI_Wtime() + interval : INFINITY;
    stack->polls = 0;
    TRY(meet(stack, work(stack)));

    int rank, has_more = stack->slice.solver != NULL;
    PdmccStop stop;
    TRY(MPI_Comm_rank(run->comm, &rank));
    TRY(MPI_Allreduce(MPI_IN_PLACE, &has_more, 1, MPI_INT, MPI_MAX, run->comm));
    TRY(run_reason_for_pause(run, &stop));
    TRY(save_paused(stack, stop));
    TRY(agree(run->comm, rank == 0 ? gather_totals(&stack->archive, run) : 0));
    TRY(MPI_Bcast(&run->info, sizeof run->info, MPI_BYTE, 0, run->comm));
    if (has_more)
        run->info.stop = stop;
    return 0;
}

int stack_write(Run *run, const char *path, bool alone) {
    StackRun *stack = run->stack;
    int rank;
    TRY(MPI_Comm_rank(run->comm, &rank));
    TRY(agree(run->comm,
              rank == 0 ? gather_write(&stack->archive, run, stack->found.step, path, alone) : 0));
    return alone ? 0 : archive_rebase(&stack->archive, option_text(run->options, "output"));
}
