/* The verdict on a fit. Crowded samples fill the plain misfit, and any trajectory fits those. So
 * it is judged with each sample over its density, as if they were spread evenly. */
#include "problems/mri/survey.h"
#include "problems/mri/trajectory/term.h"

/* Of the data's energy: gradient delays, off-resonance and relaxation leave a hundredth
 * in the measured scans. */
static const double MODEL_SHARE = 0.03;

enum { MISFIT, EVEN_MISFIT, EVEN_ENERGY, EVEN_COUNT, SUMS };

typedef struct {
    const Loss *loss;
    double sums[SUMS];
} Misfit;

static void add_misfit(void *context, int64_t first, int64_t count, double *values) {
    Misfit *misfit = context;
    const double *b = misfit->loss->data + first;
    const double *densities = misfit->loss->weights + first % misfit->loss->period;
    for (int64_t i = 0; i < count; i++) {
        const double square = (values[i] - b[i]) * (values[i] - b[i]) / 2;
        misfit->sums[MISFIT] += densities[i] * square;
        misfit->sums[EVEN_MISFIT] += square;
        misfit->sums[EVEN_ENERGY] += b[i] * b[i] / 2;
        misfit->sums[EVEN_COUNT] += 0.5 / densities[i];
    }
}

int measure_trajectory_fit(void *context, Vec image, Fit *fit) {
    const TrajectoryTerm *term = context;
    Misfit misfit = {.loss = &term->data.loss};
    double *sums = misfit.sums;
    TRY(operator_pass(&term->data.op, image, add_misfit, &misfit, NULL));
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, term->scan->comm));
    const double noise = sums[EVEN_COUNT] * pow(term->scan->noise, 2);
    const double limit = MOST_OVER_NOISE * noise + MODEL_SHARE * sums[EVEN_ENERGY];
    fit->misfit = sums[MISFIT];
    fit->limit = sums[EVEN_MISFIT] > 0 ? limit * (sums[MISFIT] / sums[EVEN_MISFIT]) : limit;
    return 0;
}
