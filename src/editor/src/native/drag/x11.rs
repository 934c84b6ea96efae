//! Drags a file to another program's window on X11, as the source of XDND version 5.
//!
//! The window's own connection has the pointer while a button is down, so this one asks where it
//! is.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nice_plug_egui::baseview::WindowContext;
use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::xproto::{
    Atom, AtomEnum, ClientMessageEvent, ConnectionExt as _, CreateWindowAux, EventMask, KeyButMask,
    PropMode, SELECTION_NOTIFY_EVENT, SelectionNotifyEvent, SelectionRequestEvent, Window,
    WindowClass,
};
use x11rb::rust_connection::RustConnection;
use x11rb::wrapper::ConnectionExt as _;
use x11rb::{CURRENT_TIME, NONE};

const VERSION: u32 = 5;
const PERIOD: Duration = Duration::from_millis(15);
/// For a target to say whether it would take the file, and then that it has.
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(5);

x11rb::atom_manager! {
    Atoms: AtomsCookie {
        XdndAware, XdndEnter, XdndPosition, XdndStatus, XdndLeave, XdndDrop, XdndFinished, XdndSelection,
        XdndActionCopy, TARGETS,
        uri_list: b"text/uri-list",
    }
}

struct Target {
    window: Window,
    accepts: bool,
    /// It has not answered the last message.
    is_awaited: bool,
}

struct Source {
    connection: RustConnection,
    atoms: Atoms,
    root: Window,
    window: Window,
    uri_list: String,
    target: Option<Target>,
}

fn format_uri_list(path: &Path) -> String {
    let escaped = |byte: &u8| match byte {
        b'/' | b'.' | b'-' | b'_' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => {
            char::from(*byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    };
    format!(
        "file://{}\r\n",
        path.as_os_str()
            .as_bytes()
            .iter()
            .map(escaped)
            .collect::<String>()
    )
}

impl Source {
    fn new(path: &Path) -> Result<Self> {
        let (connection, screen) =
            RustConnection::connect(None).context("there is no X11 display")?;
        let root = connection.setup().roots[screen].root;
        let window = connection.generate_id()?;
        let atoms = Atoms::new(&connection)?.reply()?;
        connection.create_window(
            0,
            window,
            root,
            0,
            0,
            1,
            1,
            0,
            WindowClass::INPUT_ONLY,
            0,
            &CreateWindowAux::new(),
        )?;
        connection.set_selection_owner(window, atoms.XdndSelection, CURRENT_TIME)?;
        Ok(Self {
            connection,
            atoms,
            root,
            window,
            uri_list: format_uri_list(&std::path::absolute(path)?),
            target: None,
        })
    }

    /// The innermost window under the pointer that takes drops, with its version. Windows may close
    /// meanwhile.
    fn find_aware_window(&self) -> Option<(Window, u32)> {
        let child = |window: &Window| {
            Some(
                self.connection
                    .query_pointer(*window)
                    .ok()?
                    .reply()
                    .ok()?
                    .child,
            )
            .filter(|child| *child != NONE)
        };
        let aware = |window| {
            let asked = self.connection.get_property(
                false,
                window,
                self.atoms.XdndAware,
                AtomEnum::ATOM,
                0,
                1,
            );
            Some((window, asked.ok()?.reply().ok()?.value32()?.next()?))
        };
        std::iter::successors(Some(self.root), child)
            .filter_map(aware)
            .last()
    }

    fn send_message(&mut self, kind: Atom, [a, b, c, d]: [u32; 4]) -> Result<()> {
        let Some(target) = &mut self.target else {
            return Ok(());
        };
        target.is_awaited = [self.atoms.XdndPosition, self.atoms.XdndDrop].contains(&kind);
        let message = ClientMessageEvent::new(32, target.window, kind, [self.window, a, b, c, d]);
        self.connection
            .send_event(false, target.window, EventMask::NO_EVENT, message)?;
        Ok(())
    }

    fn is_awaiting(&self) -> bool {
        self.target.as_ref().is_some_and(|target| target.is_awaited)
    }

    /// Returns whether the button is still down.
    fn follow_pointer(&mut self) -> Result<bool> {
        let pointer = self.connection.query_pointer(self.root)?.reply()?;
        let aware = self.find_aware_window();
        if !pointer.mask.contains(KeyButMask::BUTTON1) {
            return Ok(false);
        }
        if aware.map(|(window, _)| window) != self.target.as_ref().map(|target| target.window) {
            self.send_message(self.atoms.XdndLeave, [0; 4])?;
            self.target = aware.map(|(window, _)| Target {
                window,
                accepts: false,
                is_awaited: false,
            });
            let version = aware.map_or(VERSION, |(_, version)| version.min(VERSION));
            self.send_message(
                self.atoms.XdndEnter,
                [version << 24, self.atoms.uri_list, NONE, NONE],
            )?;
        }
        if !self.is_awaiting() {
            let position =
                u32::from(pointer.root_x as u16) << 16 | u32::from(pointer.root_y as u16);
            self.send_message(
                self.atoms.XdndPosition,
                [0, position, CURRENT_TIME, self.atoms.XdndActionCopy],
            )?;
        }
        Ok(true)
    }

    fn send_selection(&self, request: &SelectionRequestEvent) -> Result<()> {
        let &SelectionRequestEvent {
            time,
            requestor,
            selection,
            target,
            mut property,
            ..
        } = request;
        let connection = &self.connection;
        let atoms = &self.atoms;
        if target == atoms.uri_list {
            connection.change_property8(
                PropMode::REPLACE,
                requestor,
                property,
                target,
                self.uri_list.as_bytes(),
            )?;
        } else if target == atoms.TARGETS {
            connection.change_property32(
                PropMode::REPLACE,
                requestor,
                property,
                AtomEnum::ATOM,
                &[atoms.uri_list],
            )?;
        } else {
            property = NONE;
        }
        let response_type = SELECTION_NOTIFY_EVENT;
        let notice = SelectionNotifyEvent {
            response_type,
            sequence: 0,
            time,
            requestor,
            selection,
            target,
            property,
        };
        connection.send_event(false, requestor, EventMask::NO_EVENT, notice)?;
        Ok(())
    }

    /// Waits a moment, and answers what has come.
    fn poll_events(&mut self) -> Result<()> {
        self.connection.flush()?;
        std::thread::sleep(PERIOD);
        while let Some(event) = self.connection.poll_for_event()? {
            match (event, &mut self.target) {
                (Event::SelectionRequest(request), _) => self.send_selection(&request)?,
                (Event::ClientMessage(message), Some(target))
                    if message.data.as_data32()[0] == target.window =>
                {
                    if message.type_ == self.atoms.XdndStatus {
                        target.accepts = message.data.as_data32()[1] & 1 == 1;
                    }
                    target.is_awaited = false;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn await_answer(&mut self, is_cancelled: &dyn Fn() -> bool) -> Result<()> {
        let started = Instant::now();
        while self.is_awaiting() && started.elapsed() < RESPONSE_TIMEOUT && !is_cancelled() {
            self.poll_events()?;
        }
        Ok(())
    }
}

#[derive(Clone, Default)]
pub struct Dragger {}

impl Dragger {
    /// It lasts while the first button is down. Returns whether a window took the file.
    pub fn drag_file(&self, path: &Path, is_cancelled: &dyn Fn() -> bool) -> Result<bool> {
        let mut source = Source::new(path)?;
        while !is_cancelled() && source.follow_pointer()? {
            source.poll_events()?;
        }
        source.await_answer(is_cancelled)?;
        let is_taken =
            !is_cancelled() && source.target.as_ref().is_some_and(|target| target.accepts);
        if is_taken {
            source.send_message(source.atoms.XdndDrop, [0, CURRENT_TIME, 0, 0])?;
            source.await_answer(is_cancelled)?;
        } else {
            source.send_message(source.atoms.XdndLeave, [0; 4])?;
        }
        source.connection.sync()?;
        Ok(is_taken)
    }

    /// X11 needs nothing of the window's thread.
    pub fn update(&self, _: &egui::Context, _: &WindowContext) {}
}

#[test]
fn any_name_is_one_uri() {
    assert_eq!(
        format_uri_list(Path::new("/a b/é#1\n.mid")),
        "file:///a%20b/%C3%A9%231%0A.mid\r\n"
    );
}
