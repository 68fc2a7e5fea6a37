"""The built-in problems and noise models."""

import stochbench as sb
from stochbench_problems import (
    activity_network,
    booking_limits,
    capacity_inventory,
    command,
    eoq,
    flow_line,
    goldstein_price,
    lost_sales,
    noise_models,
    normal_means,
    portfolio,
    priority_queue,
    qr_events,
    qr_inventory,
    quadratic,
    queue_choice,
    queue_rate,
    redundancy,
    serial_stock,
    ss_inventory,
    ss_periodic,
    ss_service,
    wood,
)

# No other plugin may take these. A name that is added later gives way to a user's own.
RESERVED_NAMES = (
    *("capacity-inventory", "command", "eoq", "goldstein-price", "normal-means", "qr-events"),
    *("qr-inventory", "quadratic", "queue-choice", "queue-rate", "ss-inventory", "ss-service"),
    *("wood", "gaussian", "heavy-tailed", "relative"),
)


@sb.hookimpl
def stochbench_problems() -> list[sb.Definition]:
    return [
        activity_network.activity_network,
        booking_limits.booking_limits,
        capacity_inventory.capacity_inventory,
        command.command,
        eoq.eoq,
        flow_line.flow_line,
        goldstein_price.goldstein_price,
        lost_sales.lost_sales,
        normal_means.normal_means,
        portfolio.portfolio,
        priority_queue.priority_queue,
        qr_events.qr_events,
        qr_inventory.qr_inventory,
        quadratic.quadratic,
        queue_choice.queue_choice,
        queue_rate.queue_rate,
        redundancy.redundancy,
        serial_stock.serial_stock,
        ss_inventory.ss_inventory,
        ss_periodic.ss_periodic,
        ss_service.ss_service,
        wood.wood,
    ]


@sb.hookimpl
def stochbench_noise_models() -> list[sb.Definition]:
    return [noise_models.gaussian, noise_models.heavy_tailed, noise_models.relative]
