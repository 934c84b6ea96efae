//! Where the app's messages go. On Windows it opens no console, so it borrows one or shows a box.

#[cfg(windows)]
use windows_sys::Win32::{System::Console, UI::WindowsAndMessaging as messaging};

/// Joins the console from which the app was started. Returns whether what is printed can be read.
pub fn attach() -> bool {
    #[cfg(windows)]
    // SAFETY: neither call has any conditions.
    return unsafe {
        Console::AttachConsole(Console::ATTACH_PARENT_PROCESS);
        !Console::GetStdHandle(Console::STD_ERROR_HANDLE).is_null()
    };
    #[cfg(not(windows))]
    true
}

/// For an error that ends the app, where there is no console.
pub fn show_error_dialog(_error: &anyhow::Error) {
    #[cfg(windows)]
    {
        let text: Vec<u16> = format!("Bowline has stopped: {_error:#}\0")
            .encode_utf16()
            .collect();
        let owner = std::ptr::null_mut();
        let title = windows_sys::w!("Bowline");
        // SAFETY: both texts end with a zero, and outlive the call.
        unsafe { messaging::MessageBoxW(owner, text.as_ptr(), title, messaging::MB_ICONERROR) };
    }
}
