//! A flash that is stricter than any chip, and whose power can be cut.

use ipdelta_apply::flash::{Error, Flash, Outcome, Partitions, State, Updater};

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
pub struct PowerCut;

/// It panics at whatever a chip might not forgive, and at any access outside the partitions.
#[derive(Clone)]
pub struct Mock {
    pub partitions: Partitions,
    pub bytes: Vec<u8>,
    /// What an erase leaves.
    pub blank: u8,
    /// The erases of each sector, and all erases and programs, interrupted ones included.
    pub erases: Vec<u32>,
    pub operations: usize,
    /// Whether each unit may be programmed.
    fresh: Vec<bool>,
    /// The number of the operation that is to lose power.
    cut: Option<(usize, Tear)>,
    powered: bool,
    ticked: bool,
}

impl Mock {
    /// A flash with `image` in a partition of at least `room` bytes, and noise everywhere else.
    pub fn new(sector: u32, unit: u32, spares: u32, image: &[u8], room: usize) -> Self {
        let room = (room.max(image.len()) as u32).next_multiple_of(sector);
        let partitions = Partitions::new(sector, unit)
            .image(sector, room)
            .spare(room + 2 * sector, spares * sector);
        let size = (partitions.spare + partitions.spare_size) as usize;
        let mut mock = Self {
            partitions,
            bytes: Random(1).bytes(size),
            blank: 0xff,
            erases: vec![0; size / sector as usize],
            operations: 0,
            fresh: vec![false; size / unit as usize],
            cut: None,
            powered: true,
            ticked: false,
        };
        mock.install(image);
        mock
    }

    /// Writes an image as a debugger would, behind the driver's back.
    pub fn install(&mut self, image: &[u8]) {
        self.bytes[self.partitions.image as usize..][..image.len()].copy_from_slice(image);
    }

    pub fn holds(&self, image: &[u8]) -> bool {
        self.bytes[self.partitions.image as usize..].starts_with(image)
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

    /// Applies a patch, and loses power in the operation that comes after `survive` others.
    pub fn apply_until(
        &mut self,
        patch: &[u8],
        memory: &mut [u8],
        survive: usize,
        tear: Tear,
    ) -> Result<Outcome, Error<PowerCut>> {
        self.cut = Some((self.operations + survive, tear));
        let result = self.boot(memory).apply(patch);
        self.cut = None;
        assert_eq!(self.powered, result != Err(Error::Flash(PowerCut)), "a cut must be reported");
        result
    }

    /// Checks that a bootloader is told the truth, and that one more call finishes the update.
    pub fn recover(&mut self, patch: &[u8], memory: &mut [u8], old: &[u8], new: &[u8], id: &str) {
        match self.boot(memory).state(patch) {
            Ok(State::Old) => assert!(self.holds(old), "{id}: not the old image"),
            Ok(State::New) => assert!(self.holds(new), "{id}: not the new image"),
            state => assert_eq!(state, Ok(State::HalfDone), "{id}"),
        }
        let outcome = self.boot(memory).apply(patch);
        assert!(outcome.is_ok() && self.holds(new), "{id}: {outcome:?}");
        assert_eq!(self.boot(memory).state(patch), Ok(State::New), "{id}");
    }

    fn access(&mut self, at: u32, len: usize) -> std::ops::Range<usize> {
        let Partitions { image, image_size, spare, spare_size, .. } = self.partitions;
        let within = |start, size| start <= at && at + len as u32 <= start + size;
        assert!(within(image, image_size) || within(spare, spare_size), "{at:#x} is out of bounds");
        assert!(self.powered, "an operation after the power cut");
        assert!(std::mem::take(&mut self.ticked), "the watchdog was not fed");
        at as usize..at as usize + len
    }

    fn change(&mut self, at: u32, bytes: &[u8], is_erase: bool) -> Result<(), PowerCut> {
        let (range, unit) = (self.access(at, bytes.len()), self.partitions.unit as usize);
        assert!(
            !range.is_empty() && (range.start | range.end) % unit == 0,
            "{range:x?} is unaligned"
        );
        let tear = self.cut.filter(|cut| cut.0 == self.operations).map(|cut| cut.1);
        self.operations += 1;
        self.powered = tear.is_none();

        let fresh = &mut self.fresh[range.start / unit..range.end / unit];
        assert!(is_erase || !fresh.contains(&false), "{range:x?} is programmed without an erase");
        fresh.fill(is_erase && self.powered);
        let (cells, half) = (&mut self.bytes[range], bytes.len() / 2);
        match tear {
            None | Some(Tear::LooksComplete) => cells.copy_from_slice(bytes),
            Some(Tear::HalfComplete) => cells[..half].copy_from_slice(&bytes[..half]),
            Some(Tear::RandomBits) => {
                cells.copy_from_slice(&Random(self.operations as u64).bytes(bytes.len()));
            }
            Some(Tear::LooksUntouched) => {}
        }
        if self.powered { Ok(()) } else { Err(PowerCut) }
    }
}

impl Flash for Mock {
    type Error = PowerCut;

    fn read(&mut self, at: u32, buffer: &mut [u8]) -> Result<(), PowerCut> {
        let range = self.access(at, buffer.len());
        buffer.copy_from_slice(&self.bytes[range]);
        Ok(())
    }

    fn erase(&mut self, at: u32, len: u32) -> Result<(), PowerCut> {
        assert!(len == self.partitions.sector_size && at.is_multiple_of(len), "not a sector");
        self.erases[(at / len) as usize] += 1;
        self.change(at, &vec![self.blank; len as usize], true)
    }

    fn program(&mut self, at: u32, bytes: &[u8]) -> Result<(), PowerCut> {
        assert!(at as usize % 256 + bytes.len() <= 256, "{at:#x} crosses a page");
        self.change(at, bytes, false)
    }

    fn tick(&mut self) {
        self.ticked = true;
    }
}
