//! A flash that is stricter than any chip, and whose power can be cut.

use ipdelta_apply::flash::{Error, Flash, Outcome, Partitions, PushUpdater, State, Updater};

/// A small seeded generator (SplitMix64).
#[derive(Clone)]
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % limit as u64) as usize
    }

    pub fn bytes(&mut self, len: usize) -> Vec<u8> {
        (0..len).map(|_| self.below(256) as u8).collect()
    }
}

/// What an interrupted operation leaves. Its units can never be programmed before another erase.
#[derive(Clone, Copy, Debug)]
pub enum Tear {
    RandomBits,
    LooksUntouched,
    LooksComplete,
    HalfComplete,
}

impl Tear {
    pub const ALL: [Self; 4] =
        [Self::RandomBits, Self::LooksUntouched, Self::LooksComplete, Self::HalfComplete];
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    PowerCut,
    /// Error correction has found a unit with no valid data.
    Fault,
}

/// What has last happened to a unit.
#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Erased,
    Programmed,
    Torn,
}

/// The ways in which a real part differs from plain NOR flash.
#[derive(Clone, Copy, Default)]
pub struct Part {
    /// The units whose reads fail.
    pub faults: &'static [Unit],
    /// The counts and sizes of the physical sectors, from address zero on, if they differ.
    pub regions: &'static [(u32, u32)],
    /// The log of what every buffer, address and length must be a multiple of.
    pub alignment_bits: u32,
}

/// It panics at whatever a chip might not forgive, and at any access outside the partitions.
#[derive(Clone)]
pub struct Mock {
    pub partitions: Partitions,
    pub part: Part,
    pub bytes: Vec<u8>,
    /// What an erase leaves.
    pub blank: u8,
    /// The erases of each sector, and all erases and programs, interrupted ones included.
    pub erases: Vec<u32>,
    pub operations: usize,
    /// The calls of `tick`, of which there is one for each command.
    pub ticks: usize,
    units: Vec<Unit>,
    /// The number of the operation that is to lose power.
    pub cut: Option<(usize, Tear)>,
    powered: bool,
    ticked: bool,
}

impl Mock {
    /// A flash with `image` in a partition of at least `room` bytes, and noise everywhere else.
    pub fn new(sector: u32, unit: u32, spares: u32, image: &[u8], room: usize) -> Self {
        let room = (room.max(image.len()) as u32).next_multiple_of(sector);
        let partitions = Partitions::new(sector, unit).image(sector, room);
        Self::with(partitions.spare(room + 2 * sector, spares * sector), image)
    }

    /// A flash with `old` in its running slot, and `room` bytes of noise in the other.
    pub fn slots(sector: u32, unit: u32, old: &[u8], room: usize) -> Self {
        let [source, room] =
            [old.len(), room].map(|len| (len.max(1) as u32).next_multiple_of(sector));
        let partitions = Partitions::new(sector, unit).source(sector, source);
        Self::with(partitions.image(source + 2 * sector, room), old)
    }

    pub fn with(partitions: Partitions, old: &[u8]) -> Self {
        let Partitions { sector_size, unit, image, image_size, spare, spare_size, .. } = partitions;
        let source_end = (partitions.source + partitions.source_size).next_multiple_of(sector_size);
        let size = source_end.max(image + image_size).max(spare + spare_size) as usize;
        let mut mock = Self {
            partitions,
            part: Part::default(),
            bytes: Random(1).bytes(size),
            blank: 0xff,
            erases: vec![0; size / sector_size as usize],
            operations: 0,
            ticks: 0,
            // Noise may not be programmed, and on some parts not read.
            units: vec![Unit::Torn; size / unit as usize],
            cut: None,
            powered: true,
            ticked: false,
        };
        mock.install(old);
        mock
    }

    fn old_at(&self) -> usize {
        let Partitions { image, source, source_size, .. } = self.partitions;
        (if source_size > 0 { source } else { image }) as usize
    }

    /// Writes the running image as a debugger would, behind the driver's back.
    pub fn install(&mut self, image: &[u8]) {
        let (at, unit) = (self.old_at(), self.partitions.unit as usize);
        self.bytes[at..][..image.len()].copy_from_slice(image);
        self.units[at / unit..][..image.len().next_multiple_of(32).div_ceil(unit)]
            .fill(Unit::Programmed);
    }

    /// Whether the image that is written begins with these bytes, and they can be read.
    pub fn holds(&self, image: &[u8]) -> bool {
        let at = self.partitions.image as usize;
        self.bytes[at..].starts_with(image) && !self.has_fault(at..at + image.len())
    }

    fn has_fault(&self, range: std::ops::Range<usize>) -> bool {
        let unit = self.partitions.unit as usize;
        let units = &self.units[range.start / unit..range.end.div_ceil(unit)];
        self.part.faults.iter().any(|fault| units.contains(fault))
    }

    /// The erases of the image's sectors, and of the spare ones.
    pub fn wear(&self) -> (&[u32], &[u32]) {
        let Partitions { sector_size, image, image_size, spare, .. } = self.partitions;
        let index = |at| (at / sector_size) as usize;
        (&self.erases[index(image)..index(image + image_size)], &self.erases[index(spare)..])
    }

    /// An updater, as after a reset: `memory` holds nothing of use.
    pub fn boot<'a>(&'a mut self, memory: &'a mut [u8]) -> Updater<'a, &'a mut Self> {
        memory.fill(0xa5);
        self.powered = true;
        let partitions = self.partitions;
        Updater::new(self, partitions, memory).expect("the partitions are valid")
    }

    /// Pushes a patch in chunks of up to `most` bytes, as after a reset.
    pub fn push(
        &mut self,
        mut patch: &[u8],
        memory: &mut [u8],
        most: usize,
    ) -> Result<Option<Outcome>, Error<Failure>> {
        memory.fill(0xa5);
        self.powered = true;
        let (partitions, mut random) = (self.partitions, Random(self.operations as u64));
        let mut updater = PushUpdater::new(self, partitions, memory)?;
        loop {
            let chunk = patch.split_off(..patch.len().min(1 + random.below(most))).unwrap();
            match updater.feed(chunk)? {
                None if !patch.is_empty() => {}
                outcome => return Ok(outcome),
            }
        }
    }

    /// Applies a patch, and loses power in the operation that comes after `survive` others.
    pub fn apply_until(
        &mut self,
        patch: &[u8],
        memory: &mut [u8],
        survive: usize,
        tear: Tear,
    ) -> Result<Outcome, Error<Failure>> {
        self.cut = Some((self.operations + survive, tear));
        let result = self.boot(memory).apply(patch);
        self.cut = None;
        assert_eq!(
            self.powered,
            result != Err(Error::Flash(Failure::PowerCut)),
            "a cut must be reported"
        );
        result
    }

    /// Checks that a bootloader is told the truth, and that one more call finishes the update.
    pub fn recover(&mut self, patch: &[u8], memory: &mut [u8], old: &[u8], new: &[u8], id: &str) {
        match self.boot(memory).state(patch) {
            Ok(State::Old) => {
                assert!(self.bytes[self.old_at()..].starts_with(old), "{id}: not the old image")
            }
            Ok(State::New) => assert!(self.holds(new), "{id}: not the new image"),
            state => assert_eq!(state, Ok(State::HalfDone), "{id}"),
        }
        let outcome = self.boot(memory).apply(patch);
        assert!(outcome.is_ok() && self.holds(new), "{id}: {outcome:?}");
        assert_eq!(self.boot(memory).state(patch), Ok(State::New), "{id}");
    }

    fn access(&mut self, at: u32, bytes: &[u8], writes: bool) -> std::ops::Range<usize> {
        let Partitions { image, image_size, spare, spare_size, source, source_size, .. } =
            self.partitions;
        let len = bytes.len();
        let within = |start, size| start <= at && at + len as u32 <= start + size;
        let is_inside = within(image, image_size)
            || within(spare, spare_size)
            || within(source, source_size) && !writes;
        assert!(is_inside, "{at:#x} is out of bounds");
        assert!(self.powered, "an operation after the power cut");
        assert!(std::mem::take(&mut self.ticked), "the watchdog was not fed");
        at as usize..at as usize + len
    }

    fn check_alignment(&self, at: u32, buffer: &[u8]) {
        let all = at as usize | buffer.len() | buffer.as_ptr().addr();
        assert!(all.trailing_zeros() >= self.part.alignment_bits, "{at:#x}: a buffer is unaligned");
    }

    /// The size of the physical sector that begins at `at`.
    fn sector_at(&self, at: u32) -> Option<u32> {
        let uniform = [(self.erases.len() as u32, self.partitions.sector_size)];
        let (regions, mut start) = (self.part.regions, 0);
        (if regions.is_empty() { &uniform } else { regions }).iter().find_map(|&(count, size)| {
            let within = at.wrapping_sub(start);
            start += count * size;
            (within < count * size && within.is_multiple_of(size)).then_some(size)
        })
    }

    fn change(&mut self, at: u32, bytes: &[u8], is_erase: bool) -> Result<(), Failure> {
        let (range, unit) = (self.access(at, bytes, true), self.partitions.unit as usize);
        assert!(
            !range.is_empty() && (range.start | range.end) % unit == 0,
            "{range:x?} is unaligned"
        );
        let tear = self.cut.filter(|cut| cut.0 == self.operations).map(|cut| cut.1);
        self.operations += 1;
        self.powered = tear.is_none();

        let units = &mut self.units[range.start / unit..range.end / unit];
        let is_erased = units.iter().all(|&unit| unit == Unit::Erased);
        assert!(is_erase || is_erased, "{range:x?} is programmed without an erase");
        units.fill(match (self.powered, is_erase) {
            (false, _) => Unit::Torn,
            (true, true) => Unit::Erased,
            (true, false) => Unit::Programmed,
        });
        let (cells, half) = (&mut self.bytes[range], bytes.len() / 2);
        match tear {
            None | Some(Tear::LooksComplete) => cells.copy_from_slice(bytes),
            Some(Tear::HalfComplete) => cells[..half].copy_from_slice(&bytes[..half]),
            Some(Tear::RandomBits) => {
                cells.copy_from_slice(&Random(self.operations as u64).bytes(bytes.len()));
            }
            Some(Tear::LooksUntouched) => {}
        }
        if self.powered { Ok(()) } else { Err(Failure::PowerCut) }
    }
}

impl Flash for Mock {
    type Error = Failure;

    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<(), Failure> {
        self.check_alignment(at, buffer);
        let range = self.access(at, buffer, false);
        // A failed read still gives the bytes, which must not be believed.
        buffer.copy_from_slice(&self.bytes[range.clone()]);
        if self.has_fault(range) { Err(Failure::Fault) } else { Ok(()) }
    }

    fn erase(&mut self, at: u32, len: u32) -> Result<(), Failure> {
        assert_eq!(self.sector_at(at), Some(len), "{at:#x} is not a sector");
        self.erases[(at / self.partitions.sector_size) as usize] += 1;
        self.change(at, &vec![self.blank; len as usize], true)
    }

    fn program(&mut self, at: u32, bytes: &[u8]) -> Result<(), Failure> {
        self.check_alignment(at, bytes);
        let page = self.partitions.unit.max(256) as usize;
        assert!(at as usize % page + bytes.len() <= page, "{at:#x} crosses a page");
        self.change(at, bytes, false)
    }

    fn tick(&mut self) {
        (self.ticked, self.ticks) = (true, self.ticks + 1);
    }

    fn is_fault(&self, failure: &Failure) -> bool {
        *failure == Failure::Fault
    }
}
