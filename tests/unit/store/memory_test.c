/* What the memory tier takes from the disks, and what pins do to its reclaiming. */
#include "store/memory_layout.h"
#include "unit.h"

enum {
    TIER_SLICES = 32,
    CHURN_SLICES = 20 * TIER_SLICES
};

static struct memory_tier tier;
static struct pin_row pins;

static void create_tier(void)
{
    memory_tier_create(&tier, TIER_SLICES * STORE_PAYLOAD_BYTES_MAX, 1, &pins);
}

static void destroy_tier(void)
{
    memory_tier_destroy(&tier);
}

static struct store_item slice_of(uint64_t version)
{
    return (struct store_item){ .key.low = version,
                                .version = version,
                                .slice_bytes = STORE_PAYLOAD_BYTES_MAX,
                                .data_bytes = STORE_PAYLOAD_BYTES_MAX };
}

static void churn(uint64_t pinned_count)
{
    static const char data[STORE_PAYLOAD_BYTES_MAX];
    for (uint64_t version = 1; version <= CHURN_SLICES; version++) {
        if (version <= pinned_count)
            pins_add(&pins, version, ALL_SLICES);
        ck_assert(memory_tier_add(&tier, &(struct store_record){ slice_of(version), "", data }, 0));
    }
}

START_TEST(pinned_slices_outlast_churn)
{
    churn(TIER_SLICES / 2);
    for (uint64_t version = 1; version <= TIER_SLICES; version++) {
        struct store_item slice = slice_of(version);
        ck_assert_int_eq(memory_tier_contains(&tier, &slice), version <= TIER_SLICES / 2);
    }
}
END_TEST

START_TEST(more_pins_than_fit_cost_a_bounded_amount_of_copying)
{
    churn(CHURN_SLICES);
    /* A segment holds one slice here, so this counts the slices written. */
    ck_assert_uint_le(atomic_load(&tier.control->last_sequence), 6 * CHURN_SLICES);
}
END_TEST

START_TEST(a_full_tier_takes_a_body_at_its_second_offer)
{
    struct store_item early = slice_of(CHURN_SLICES + 1), late = slice_of(CHURN_SLICES + 2);
    struct store_item head = store_head_named(late.key);
    ck_assert(memory_tier_offer(&tier, &early));
    churn(0);
    ck_assert(memory_tier_offer(&tier, &head));
    ck_assert(!memory_tier_offer(&tier, &late));
    ck_assert(memory_tier_offer(&tier, &late));
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, create_tier, destroy_tier);
    tcase_add_test(tests, a_full_tier_takes_a_body_at_its_second_offer);
    tcase_add_test(tests, pinned_slices_outlast_churn);
    tcase_add_test(tests, more_pins_than_fit_cost_a_bounded_amount_of_copying);
}
