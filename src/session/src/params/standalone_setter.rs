use nice_plug_core::context::PluginApi;
use nice_plug_core::context::gui::{GuiContextInner, ParamSetter};
use nice_plug_core::params::internals::ParamPtr;
use nice_plug_core::plugin::PluginState;

/// Stands in for a host, and sets parameters directly.
struct NoHost;

pub const SETTER: ParamSetter = ParamSetter {
    raw_context: &NoHost,
};

impl GuiContextInner for NoHost {
    fn plugin_api(&self) -> PluginApi {
        PluginApi::Standalone
    }

    unsafe fn raw_begin_set_parameter(&self, _: ParamPtr) {}

    unsafe fn raw_set_parameter_normalized(&self, parameter: ParamPtr, normalized: f32) {
        // SAFETY: `ParamSetter` made the pointer from a reference that outlives this call.
        unsafe { parameter._internal_set_normalized_value(normalized) };
    }

    unsafe fn raw_end_set_parameter(&self, _: ParamPtr) {}

    fn get_state(&self) -> PluginState {
        PluginState {
            version: String::new(),
            params: Default::default(),
            fields: Default::default(),
        }
    }

    fn set_state(&self, _: PluginState) {}

    fn request_restart(&self) {}
}
