/* Evaluates the generated function `control` of terminals.py. */

double evaluate(const double voltage[1], const double current[1], const double value[1], double rows[MODES][3]) {
    const control_out found = control(0, (control_in){.voltage = voltage[0], .current = current[0], .value = value[0]});
    memcpy(rows, found.rows, sizeof found.rows);
    return 0;
}
