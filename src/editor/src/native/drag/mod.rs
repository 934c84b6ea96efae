//! Drags a saved file to another program's window.
//!
//! A job's thread calls `Dragger::drag_file` and waits there. The window's thread calls
//! `Dragger::update` in each frame.

cfg_select! {
    target_os = "linux" => {
        mod x11;
        pub use self::x11::Dragger;
    }
    _ => {
        mod native;
        pub use self::native::Dragger;
    }
}
