//! The updater for `embedded-storage-async`.

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use embedded_storage_async::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use ipdelta_apply::flash::{AsyncUpdater, Error, Flash, Outcome, Partitions};

use crate::mock::{Mock, Random, Unit};
use crate::random_patch::{random_patch, random_slots};
use crate::updates::ADAPTIVE;

/// The mock, behind a driver that keeps its caller waiting before and after each change.
struct Slow<'a>(&'a mut Mock);

async fn pend() {
    let mut polls = [Poll::Pending, Poll::Ready(())].into_iter();
    std::future::poll_fn(|_| polls.next().unwrap()).await;
}

impl Slow<'_> {
    async fn change<E>(
        &mut self,
        operation: impl FnOnce(&mut Mock) -> Result<(), E>,
    ) -> Result<(), NorFlashErrorKind> {
        pend().await;
        self.0.tick();
        let result = operation(self.0).map_err(|_| NorFlashErrorKind::Other);
        pend().await;
        result
    }
}

impl ErrorType for Slow<'_> {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Slow<'_> {
    const READ_SIZE: usize = 4;

    async fn read(&mut self, at: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.0.tick();
        self.0.read(at, bytes).map_err(|_| NorFlashErrorKind::Other)
    }

    fn capacity(&self) -> usize {
        self.0.bytes.len()
    }
}

impl NorFlash for Slow<'_> {
    const WRITE_SIZE: usize = 8;
    const ERASE_SIZE: usize = 256;

    async fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.change(|mock| mock.erase(from, to - from)).await
    }

    async fn write(&mut self, at: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        self.change(|mock| mock.program(at, bytes)).await
    }
}

/// Drops the future if that many polls do not finish it.
fn poll<T>(polls: usize, future: impl Future<Output = T>) -> Option<T> {
    let (mut future, mut context) = (pin!(future), Context::from_waker(Waker::noop()));
    (0..polls).find_map(|_| match future.as_mut().poll(&mut context) {
        Poll::Ready(value) => Some(value),
        Poll::Pending => None,
    })
}

#[test]
fn an_update_gets_through_futures_that_are_dropped_at_random() {
    let mut random = Random(1);
    let sizes = [4000, 3900];
    for case in [random_patch(1, 256, 2, sizes, ADAPTIVE), random_slots(1, sizes, ADAPTIVE)] {
        let (mut flash, memory, mut drops) = (case.mock(8), &mut case.memory(), 0);
        flash.part.faults = &[Unit::Erased, Unit::Torn];
        let partitions = flash.partitions;
        let outcome = loop {
            let updater = AsyncUpdater::new(Slow(&mut flash), partitions, memory);
            let mut updater = updater.unwrap().with_faults();
            let half_done = poll(usize::MAX, updater.is_half_done()).unwrap().unwrap();
            let transfer = async {
                let mut outcome = None;
                for chunk in case.patch.chunks(13) {
                    outcome = updater.feed(chunk).await.unwrap();
                }
                outcome
            };
            drops += 1;
            match poll(20 + random.below(40) + 4 * drops, transfer) {
                Some(outcome) => break (half_done, outcome),
                None => assert_eq!(poll(1, updater.feed(&[0])), Some(Err(Error::Stopped))),
            }
        };
        assert_eq!(outcome, (true, Some(Outcome::Resumed)));
        assert!(drops > 2 && flash.holds(&case.new));
    }
}

#[test]
fn a_unit_below_the_write_size_is_refused() {
    let mut flash = Mock::new(256, 8, 2, &[0; 256], 0);
    let partitions = Partitions::new(256, 4).image(256, 256).spare(768, 512);
    let error = AsyncUpdater::new(Slow(&mut flash), partitions, &mut [0; 512]).err();
    assert_eq!(error, Some(Error::Partitions));
}
