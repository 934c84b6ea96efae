//! Loads the VST3 as a host's scan does. This needs no Python, so it also runs under Wine.

use std::ffi::{CStr, c_char, c_void};

use vst3::Steinberg::Vst::{BusDirections_, IComponent, IComponentTrait, MediaTypes_};
use vst3::Steinberg::{
    IPluginBaseTrait, IPluginFactory, IPluginFactory2, IPluginFactory2Trait, IPluginFactoryTrait,
    kResultOk,
};
use vst3::{ComPtr, Interface};

use crate::host::get_library_path;
use crate::lock_process_shared;

const ENTRY: &str = cfg_select! {
    windows => "InitDll",
    target_os = "macos" => "bundleEntry",
    _ => "ModuleEntry",
};

#[test]
fn vst3_loads_and_has_a_midi_output() {
    let _guard = lock_process_shared();
    // SAFETY: the library is our own, it is never unloaded, and each call is as the VST3 SDK
    // declares it. `InitDll` has no argument, and the caller cleans up the one that it does not
    // read.
    unsafe {
        let module = Box::leak(Box::new(
            libloading::Library::new(get_library_path("BOWLINE_VST3")).unwrap(),
        ));
        assert!(module
            .get::<extern "C" fn(*mut c_void) -> bool>(ENTRY.as_bytes())
            .unwrap()(std::ptr::null_mut()));
        let factory = module
            .get::<extern "system" fn() -> *mut IPluginFactory>(b"GetPluginFactory")
            .unwrap()();
        let factory: ComPtr<IPluginFactory2> = ComPtr::from_raw(factory).unwrap().cast().unwrap();
        let mut class = std::mem::zeroed();
        assert_eq!(
            (factory.countClasses(), factory.getClassInfo2(0, &mut class)),
            (1, kResultOk)
        );
        let text = |field: &[c_char]| CStr::from_ptr(field.as_ptr()).to_str().unwrap().to_owned();
        assert_eq!(
            [text(&class.name), text(&class.version)],
            ["Bowline", env!("CARGO_PKG_VERSION")]
        );

        let mut instance = std::ptr::null_mut();
        let made = factory.createInstance(
            class.cid.as_ptr(),
            IComponent::IID.as_ptr().cast(),
            &mut instance,
        );
        assert_eq!(made, kResultOk);
        let component = ComPtr::<IComponent>::from_raw(instance.cast()).unwrap();
        assert_eq!(component.initialize(std::ptr::null_mut()), kResultOk);
        assert_eq!(
            component.getBusCount(MediaTypes_::kEvent as _, BusDirections_::kOutput as _),
            1
        );
        assert_eq!(component.terminate(), kResultOk);
    }
}
