//! Sweeps over storage in memory, with nothing to spare.

use ipdelta_format::{Command, Intervals, Op, hash};
use ipdelta_sweep::{Geometry, Liveness, Move, SCRATCH, Sweep, Uses};

const STEP: u64 = 16;

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: u64) -> u64 {
        self.0 = hash(&self.0.to_le_bytes());
        self.0 % bound
    }
}

/// The reference's pieces in another order, among which `others` in ten are other commands.
fn script(seed: u64, size: u64, others: u64) -> Vec<Vec<Command>> {
    let (mut dice, mut pieces, mut at) = (Dice(seed), Vec::new(), 0);
    let longest = [3, 20, size / 2][dice.below(3) as usize];
    while at < size {
        let len = (1 + dice.below(longest)).min(size - at);
        pieces.push((dice.below(1 << 30), at, len));
        at += len;
    }
    pieces.sort_unstable();
    let (mut steps, mut to, mut room) = (Vec::<Vec<_>>::new(), 0, 0);
    for (_, from, len) in pieces {
        let command = match (dice.below(10) < others).then(|| dice.below(4)) {
            None => Some(Command::copy(from, to, len)),
            Some(0) => Some(Command::copy(dice.below(size - len + 1), to, len)),
            Some(1) => Some(Command::fill(dice.below(2) as u8, to, len)),
            Some(2) => Some(Command::add(to, len)),
            Some(_) => None,
        };
        let mut done = 0;
        while let Some(command) = command.filter(|_| done < len) {
            if room == 0 {
                steps.push(Vec::new());
                room = STEP;
            }
            let part = command.part(done, room.min(len - done));
            steps.last_mut().unwrap().push(part);
            (done, room) = (done + part.len, room - part.len);
        }
        to += len;
    }
    steps
}

fn liveness(steps: &[Vec<Command>], discarded: &Intervals) -> Liveness {
    let mut uses = Uses::default();
    for step in steps {
        step.iter().for_each(|command| uses.command(command));
        uses.end_step();
    }
    uses.finish(&steps.iter().flatten().map(Command::writes).collect(), discarded)
}

/// Runs the sweep on cells that each hold their offset in the reference, and gives its moves.
fn run(steps: &[Vec<Command>], size: u64, geometry: Geometry) -> Vec<Move> {
    let index = |place: u64| place.checked_sub(SCRATCH).map_or(place, |slot| size + slot) as usize;
    let mut cells: Vec<_> =
        (0..size).map(Some).chain((0..geometry.scratch).map(|_| None)).collect();
    let usable = steps.iter().flatten().filter(|command| command.op != Op::Fill(0));
    let usable: Intervals = usable.map(Command::writes).collect();
    let liveness = liveness(steps, &Intervals::default());
    let (mut sweep, mut done, mut all) = (Sweep::new(&liveness, geometry), 0, Vec::new());
    while let Some(end) = sweep.begin() {
        let (before, mut read) = (cells.clone(), Intervals::default());
        for command in steps[done..end as usize].iter().flatten() {
            let source = command.from().map_or(0..0, |from| from..from + command.len);
            let Ok(()) = sweep.locate(source, |part, place| {
                read.insert(place..place + part.end - part.start);
                part.zip(index(place)..).for_each(|(at, cell)| assert_eq!(before[cell], Some(at)));
                Ok::<_, std::convert::Infallible>(())
            });
            command.writes().for_each(|at| cells[at as usize] = None);
        }
        let reach = sweep.reach();
        for one @ Move { from, to, len } in sweep.end() {
            assert!(to >= SCRATCH || to >= reach && usable.covers(&(to..to + len)));
            assert!(!read.intersects(&(to..to + len)), "a replay would read what this destroys");
            cells[index(to)..][..len as usize]
                .copy_from_slice(&before[index(from)..][..len as usize]);
            all.push(one);
        }
        done = end as usize;
    }
    assert_eq!(done, steps.len());
    all
}

#[test]
fn every_copy_finds_its_bytes_with_one_step_of_scratch() {
    let mut in_target = 0;
    for seed in 0..600 {
        let steps = script(seed, 700, seed % 3 * 2);
        let geometry = Geometry { budget: [0, 300, 2000][(seed / 3 % 3) as usize], scratch: STEP };
        let moves = run(&steps, 700, geometry);
        assert!(moves.iter().map(|one| one.len).sum::<u64>() <= 700, "{seed}");
        in_target += moves.iter().filter(|one| one.to < SCRATCH).count();
    }
    assert!(in_target > 10_000);
}

#[test]
fn nothing_is_parked_when_bytes_move_towards_the_front() {
    let steps: Vec<_> =
        (0..20).map(|n| vec![Command::copy(n * STEP + 5, n * STEP, STEP)]).collect();
    assert_eq!(run(&steps, 400, Geometry { budget: 100, scratch: STEP }), []);
}

/// A journal that one release leaves is resumed by the next, which must derive the same moves.
#[test]
fn the_moves_are_those_of_journal_format_2() {
    let mut numbers = Vec::new();
    for seed in 0..60 {
        let geometry = Geometry { budget: 100 * (seed % 7), scratch: STEP + 10 * (seed % 5) };
        let moves = run(&script(seed, 900, seed % 4), 900, geometry);
        numbers
            .extend(moves.iter().flat_map(|one| [one.from, one.to, one.len].map(u64::to_le_bytes)));
    }
    assert_eq!(hash(numbers.as_flattened()), 11_786_305_369_771_985_711);
}

#[test]
fn discarded_bytes_are_released_once_their_last_reader_is_behind() {
    let steps = [[Command::copy(110, 0, 16)], [Command::copy(100, 16, 16)], [Command::add(32, 1)]];
    let liveness = liveness(&steps.map(Vec::from), &Intervals::from_iter(Some(100..130)));
    let mut sweep = Sweep::new(&liveness, Geometry { budget: 0, scratch: STEP });
    for expected in [126..130, 116..126, 100..116] {
        sweep.begin();
        assert_eq!(sweep.release(), [expected]);
        sweep.end();
    }
}
