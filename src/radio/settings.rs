//! The radio's settings.

/// Which MAC the nodes use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MacKind {
    /// IEEE 802.11's distributed coordination function.
    Dcf,
    /// No contention and a short fixed delay.
    Ideal,
    /// Frames take their time on the air and wait for their neighbours', but never collide.
    Reservation,
}

/// How power falls with distance. The ranges are given, so it decides only what is captured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Propagation {
    /// With the square of the distance nearby, and with its fourth power further off.
    TwoRay,
    /// With the square of the distance.
    FreeSpace,
}

/// The `[radio]` table, validated.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Radio {
    pub(crate) mac: MacKind,
    /// In metres.
    pub(crate) range: f64,
    /// In metres; at least `range`.
    pub(crate) sense_range: f64,
    /// How much stronger a frame must be than each one that overlaps it, to survive.
    pub(crate) capture_db: Option<f64>,
    pub(crate) propagation: Propagation,
    pub(crate) data_mbps: f64,
    pub(crate) broadcast_mbps: f64,
    /// The rate of RTS, CTS and ACK.
    pub(crate) basic_mbps: f64,
    /// Whether RTS and CTS precede every unicast.
    pub(crate) rts: bool,
    /// How many frames may wait behind the one in service.
    pub(crate) queue: usize,
    /// How many bytes those frames may have, headers included.
    pub(crate) queue_bytes: Option<u32>,
    /// MAC, IP and UDP headers, added to every message.
    pub(crate) overhead_bytes: u32,
    /// The probability that a receiver loses a frame that it would have decoded.
    pub(crate) loss: f64,
}

impl Radio {
    /// The sensing range as a multiple of the reception range, unless it is given.
    pub(crate) const SENSE_FACTOR: f64 = 2.2;
}

impl Default for Radio {
    fn default() -> Radio {
        Radio {
            mac: MacKind::Dcf,
            range: 250.0,
            sense_range: 550.0,
            capture_db: Some(10.0),
            propagation: Propagation::TwoRay,
            data_mbps: 2.0,
            broadcast_mbps: 2.0,
            basic_mbps: 1.0,
            rts: true,
            queue: 50,
            queue_bytes: None,
            overhead_bytes: 56,
            loss: 0.0,
        }
    }
}
