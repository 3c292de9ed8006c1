/* The syntax of options and of their values. */
#include "base/options_parse.h"
#include "support/check.h"

#include <math.h>
#include <string.h>

static const OptionSpec rows[] = {{"alpha", TAKES_LIST, "A", NULL, ""},
                                  {"angle", TAKES_REAL, "DEG", "90", ""},
                                  {"background", TAKES_INPUT_OR_NUMBER, "F", NULL, ""},
                                  {"count", TAKES_COUNT, "N", NULL, ""},
                                  {"method", TAKES_CHOICE, "auto|pdmcc|pdmcc-other", "auto", ""},
                                  {"output", TAKES_TEXT, "FILE", NULL, ""},
                                  {"quiet", TAKES_NOTHING, NULL, NULL, ""},
                                  {"size", TAKES_SIZE, "SIZE", NULL, ""},
                                  {0}};
static const OptionSpec *const tables[] = {rows, NULL};

static int values_and_defaults(void) {
    const char *words[] = {
        "--alpha=0.5, 2e-3", "in put", "--angle", "-45",   "--count", "1e6", "-o", "a=b",
        "--method",          "PDMCC",  "--size",  "4x5X6", "--quiet", "--",  "-x"};
    Options *options;
    TRY(options_create(tables, &options));
    CHECK(option_real(options, "angle") == 90 && !option_given(options, "angle"));
    CHECK(isnan(option_real(options, "alpha")) && option_integer(options, "count") == -1);
    TRY(options_parse(options, sizeof words / sizeof *words, words));
    double list[2];
    int64_t size[3];
    CHECK(option_list(options, "alpha", list, 2) == 2 && list[1] == 2e-3);
    CHECK(option_real(options, "alpha") == 0.5 && option_real(options, "angle") == -45);
    CHECK(option_integer(options, "count") == 1000000 && option_given(options, "quiet"));
    CHECK(option_choice(options, "method") == 1);
    CHECK(strcmp(option_text(options, "method"), "pdmcc") == 0);
    CHECK(strcmp(option_text(options, "output"), "a=b") == 0);
    CHECK(strcmp(options_operand(options), "in put") == 0);
    CHECK(option_size(options, "size", size) == 3 && size[0] == 4 && size[2] == 6);
    options_destroy(options);
    return 0;
}

static int mistakes_are_named(void) {
    const char *mistakes[][3] = {{"--alhpa", "1", "did you mean --alpha"},
                                 {"--back", "1", "did you mean --background"},
                                 {"-quiet", "1", "did you mean --quiet"},
                                 {"--zzz", "1", "--help"},
                                 {"--alpha", "1,", "positive"},
                                 {"--alpha", "0,003", "positive"},
                                 {"--alpha", "nan", "positive"},
                                 {"--angle", "1e999", "a number"},
                                 {"--angle", "0x10", "a number"},
                                 {"--background", "-1", "not negative"},
                                 {"--count", "2.5", "whole"},
                                 {"--count", "99999999999999999999", "whole"},
                                 {"--method", "pd", "auto|pdmcc"},
                                 {"--size", "4x", "583x493"},
                                 {"--size", "0x5", "583x493"},
                                 {"--size", "9999999999x9999999999", "583x493"},
                                 {"-o", "--quiet", "needs a value"},
                                 {"one", "two", "unexpected"}};
    for (size_t i = 0; i < sizeof mistakes / sizeof *mistakes; i++) {
        Options *options;
        TRY(options_create(tables, &options));
        CHECK(options_parse(options, 2, mistakes[i]) == PDMCC_BAD_INPUT);
        CHECK(strstr(pdmcc_error_message(), mistakes[i][2]) != NULL);
        options_destroy(options);
    }
    return 0;
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(values_and_defaults), CASE(mistakes_are_named), {0}};
    return run_cases(argc, argv, cases);
}
