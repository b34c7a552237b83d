#include "gc/model.h"
#include "tests/support/suite.h"

#include <math.h>

START_TEST(gives_the_textbook_figures)
{
    ck_assert_double_eq_tol(gc_model_worst(80, 20), 5, 1e-12);
    ck_assert_double_eq_tol(gc_model_typical(80, 20), 3, 1e-12);
    ck_assert_double_eq_tol(gc_model_separated(10, 20), 1.25, 1e-12);
}
END_TEST

START_TEST(uniform_agrees_with_lamberts_function)
{
    /* W(-2 exp(-2)) = -0.40637573995996 */
    ck_assert_double_eq_tol(gc_model_uniform(1, 1), 2 / (2 - 0.40637573995996), 1e-12);
    /* A log of twice ln 2 times the live data has victims that are half dead. */
    ck_assert_double_eq_tol(gc_model_uniform(1, 2 * M_LN2 - 1), 2, 1e-12);
    ck_assert_double_eq_tol(gc_model_uniform(80, 20), 2.693, 0.001);
}
END_TEST

START_TEST(uniform_rises_with_fill_under_the_rule_of_thumb)
{
    double before = 1;
    for (int live = 5; live < 100; live++) {
        const double uniform = gc_model_uniform(live, 100 - live);
        ck_assert_double_gt(uniform, before);
        ck_assert_double_lt(uniform, gc_model_typical(live, 100 - live));
        before = uniform;
    }
}
END_TEST

START_TEST(uniform_keeps_its_digits_when_nearly_full)
{
    ck_assert_double_eq_tol(gc_model_uniform(1e6, 1), 1e6 / 2 + 2.0 / 3, 0.01);
}
END_TEST

START_TEST(copes_with_empty_and_full_stores)
{
    double (*const models[])(double, double) = {gc_model_worst, gc_model_typical, gc_model_uniform,
                                                gc_model_separated};
    for (size_t i = 0; i < sizeof models / sizeof *models; i++) {
        ck_assert_double_eq(models[i](0, 5), 1);
        ck_assert_double_eq(models[i](0, 0), 1);
        ck_assert_double_infinite(models[i](5, 0));
        ck_assert_double_infinite(models[i](5, -1));
    }
}
END_TEST

Suite *test_suite(void)
{
    return SUITE_OF("gc model", gives_the_textbook_figures, uniform_agrees_with_lamberts_function,
                    uniform_rises_with_fill_under_the_rule_of_thumb,
                    uniform_keeps_its_digits_when_nearly_full, copes_with_empty_and_full_stores);
}
