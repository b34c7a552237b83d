/* What cleaning costs in theory: bytes written to the log for each byte that users write.
 *
 * @live and @spare are amounts in any one unit, such as bytes or shares of the device. Spare space
 * is all that is not live, whether it is free or holds dead records. Each function returns 1 if
 * nothing is live, and otherwise INFINITY if nothing is spare. Record headers, the journal and
 * checkpoints are outside the model. */
#ifndef GC_MODEL_H
#define GC_MODEL_H

/* 1 + L/O: every victim is as full as the average segment. No workload makes a cleaner that takes
 * the emptiest segment, or goes round the whole log, do worse. */
double gc_model_worst(double live, double spare);

/* 1 + L/(2 O): the rule of thumb for uniform overwrites, by which a victim holds twice the average
 * share of dead records. From half full on, it is 0.25 to 0.33 above gc_model_uniform(). */
double gc_model_typical(double live, double spare);

/* The exact figure for uniform overwrites when the oldest segment is cleaned first. With large
 * segments no policy does noticeably better on that workload. */
double gc_model_uniform(double live, double spare);

/* 1 + H/(2 O): the rule of thumb when only @hot of the live data is ever overwritten, and the rest
 * is kept apart from it and never moved. */
double gc_model_separated(double hot, double spare);

#endif
