//! Each operation is held against what it does to single points.

use fastrand::Rng;

use super::*;

/// Points lie on a grid three times finer than the constants, which meets every region of two clocks.
const FINE: i64 = 3;
type Point = [i64; 3];

fn points() -> impl Iterator<Item = Point> + Clone {
    (0..=8 * FINE).flat_map(|x| (0..=8 * FINE).map(move |y| [0, x, y]))
}

fn meets(point: Point, Constraint { x, y, bound }: Constraint) -> bool {
    Bound::at_most(point[x] - point[y]) <= bound.scaled(FINE)
}

fn holds(zone: &Zone, point: Point) -> bool {
    zone.constraints().all(|constraint| meets(point, constraint))
}

fn random_zone(random: &mut Rng) -> Zone {
    let mut zone = Zone::everything(2);
    for _ in 0..random.usize(..5) {
        let x = random.usize(..3);
        let constraint =
            Constraint { x, y: (x + random.usize(1..3)) % 3, bound: Bound::new(random.i64(-2..=2), random.bool()) };
        let mut tighter = zone.clone();
        let survives = tighter.satisfy([constraint]);
        assert!(points().all(|it| (survives && holds(&tighter, it)) == (holds(&zone, it) && meets(it, constraint))));
        zone = if survives { tighter } else { zone };
        assert!(zone.is_well_formed(3));
    }
    zone
}

#[test]
fn a_difference_has_each_point_once() {
    let random = &mut Rng::with_seed(1);
    for _ in 0..100 {
        let [whole, first, second] = [(); 3].map(|()| random_zone(random));
        let parts = Zone::difference(whole.clone(), [&first, &second]);
        for point in points() {
            let belongs = holds(&whole, point) && !holds(&first, point) && !holds(&second, point);
            assert_eq!(parts.iter().filter(|part| holds(part, point)).count(), usize::from(belongs));
        }
    }
}

#[test]
fn simulation_is_that_of_its_definition() {
    let random = &mut Rng::with_seed(2);
    let mut answers = [0, 0];
    for _ in 0..100 {
        let [zone, other] = [(); 2].map(|()| random_zone(random));
        let mut lu = || Lu { lower: random.i64(-1..=2), upper: random.i64(-1..=2) };
        let bounds = [Lu::ZERO, lu(), lu()];
        let simulated = |point: Point, by: &Zone| {
            // A smaller value will do if it is above all lower bounds, and a larger one if both are above all upper.
            let stands_in = |x: usize| {
                let Lu { lower, upper } = bounds[x];
                let least = std::cmp::max(Bound::at_most(-point[x]), Bound::below(-lower * FINE));
                let most = if point[x] > upper * FINE { Bound::NONE } else { Bound::at_most(point[x]) };
                [Constraint { x: 0, y: x, bound: least }, Constraint { x, y: 0, bound: most }]
            };
            by.scaled(FINE).satisfy([1, 2].into_iter().flat_map(stands_in))
        };
        let expected = points().filter(|&it| holds(&zone, it)).all(|it| simulated(it, &other));
        assert_eq!(zone.is_simulated_by(&other, &bounds), expected, "{zone:?} {other:?} {bounds:?}");
        answers[usize::from(expected)] += 1;

        let mut wider = zone.clone();
        wider.extrapolate(&bounds);
        assert!(wider.is_well_formed(3) && zone.is_within(&wider) && wider.is_simulated_by(&zone, &bounds));
    }
    assert!(answers.iter().all(|&count| count > 10), "{answers:?}");
}
