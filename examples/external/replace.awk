# Ten years of a machine that wears out. It is replaced at a set age, or dearly when it fails.
BEGIN {
    srand(seed)
    for (days = 0; days < 3650; days += (life < age ? life : age)) {
        life = 300 / load * (-log(1 - rand())) ^ (1 / 2.5)
        cost += (life < age ? 5 : 1)
        failures += (life < age)
    }
    printf "{\"value\": %f, \"failures\": %d}\n", cost * 365 / days, failures
}
