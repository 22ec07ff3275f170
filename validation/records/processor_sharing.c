/* Processor sharing with a patience of theta times the size. Every job is updated at every event.
   Arguments: arrival rate, theta, Pareto shape (0: exponential sizes), fold, permanent jobs, room, length.
   Prints the share that reneged and a permanent job's rate, for each of 20 replications. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static double left[100000], deadline[100000], size[100000];

int main(int argc, char **argv) {
    if (argc != 8) return 2;
    double rate = atof(argv[1]), theta = atof(argv[2]), shape = atof(argv[3]), fold = atof(argv[4]);
    double permanent = atof(argv[5]), room = atof(argv[6]), length = atof(argv[7]), warmup = length / 20;
    srand48(1);
    for (int replication = 0; replication < 20; replication++) {
        double now = 0, gap = 0, arrived = 0, reneged = 0, given = 0, measured = 0;
        for (int jobs = 0; now < warmup + length;) {
            double sharing = jobs + permanent, step = gap, counts = now >= warmup;
            for (int j = 0; j < jobs; j++) step = fmin(step, fmin(left[j] * sharing, deadline[j]));
            now += step, gap -= step, measured += counts * step, given += sharing ? counts * step / sharing : 0;
            for (int j = jobs - 1; j >= 0; j--) {
                left[j] -= step / sharing, deadline[j] -= step;
                /* A job that finishes at its very deadline has completed. */
                int done = left[j] <= 1e-10 * size[j];
                if (!done && deadline[j] > 0) continue;
                reneged += counts * !done, jobs--;
                left[j] = left[jobs], deadline[j] = deadline[jobs], size[j] = size[jobs];
            }
            if (gap > 0) continue;
            double work = shape ? pow(1 - drand48(), -1 / shape) : -log(1 - drand48());
            if (shape && work > fold) work = fold * shape / (shape - 1);
            if (jobs < room) size[jobs] = left[jobs] = work, deadline[jobs++] = theta * work;
            arrived += counts, gap = -log(1 - drand48()) / rate;
        }
        printf("%.12g %.12g\n", reneged / arrived, given / measured);
    }
}
