/* One stage of a transaction; see transaction.h. */
#pragma once

enum step_result {
    STEP_CONTINUE, /* with transaction->step */
    STEP_WAIT,
    STEP_FINISHED,
};

struct transaction;
typedef enum step_result transaction_step(struct transaction *transaction);
