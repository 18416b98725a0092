"""A day at a walk-in clinic, written with Ciw: triage by nurses, then for some a doctor."""

import ciw

MINUTES = 480
NURSE, DOCTOR, WAITING = 0.6, 1.5, 0.8  # cost of a minute of each


def simulate(alternative, context, seed):
    """The day's cost of staff and of patients' waiting."""
    ciw.seed(seed)
    onward = 0.55 - 0.25 * alternative["fast_track"]  # the share that needs a doctor
    clinic = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(context.get("arrivals", 14) / 60), None],
            service_distributions=[
                ciw.dists.Gamma(2, 4 + 3 * alternative["fast_track"]),
                ciw.dists.Gamma(2, 10),
            ],
            routing=[[0.0, onward], [0.0, 0.0]],
            number_of_servers=[alternative["nurses"], alternative["doctors"]],
        )
    )
    clinic.simulate_until_max_time(MINUTES)
    waited = sum(record.waiting_time for record in clinic.get_all_records())
    waited += sum(  # by those who are still in a queue
        (patient.service_start_date or MINUTES) - patient.arrival_date
        for node in clinic.transitive_nodes
        for patient in node.all_individuals
    )
    staff = NURSE * alternative["nurses"] + DOCTOR * alternative["doctors"]
    return {"value": MINUTES * staff + WAITING * waited, "waited": waited}
