# Stands in for your simulator: the flight of a ball with drag and backspin, in SI units.
BEGIN {
    radius = 0.037; mass = 0.145; air = 1.2; gravity = 9.81; dt = 0.0005
    pi = atan2(0, -1)
    k = air * pi * radius ^ 2 / (2 * mass)

    # The launcher has a fixed energy, so spin is paid for with speed.
    speed = sqrt(30 ^ 2 - 0.4 * (radius * spin) ^ 2)
    x = 0; y = 1
    vx = speed * cos(angle * pi / 180); vy = speed * sin(angle * pi / 180)

    while (y > 0) {
        speed = sqrt(vx ^ 2 + vy ^ 2)
        ratio = radius * spin / speed
        lift = ratio / (0.4 + 2.3 * ratio)
        drag = 0.3 + 0.5 * ratio
        ax = -k * speed * (drag * vx + lift * vy)
        ay = -k * speed * (drag * vy - lift * vx) - gravity
        vx += ax * dt; vy += ay * dt
        x += vx * dt; y += vy * dt
    }
    # Back along the last step to where the ball met the ground.
    printf "distance = %.6f\n", x - y * vx / vy
}
