//! What the browser keeps between visits. `docs/formats.md` describes it.

use anyhow::{Context, Result, ensure};
use bowline_music::practice::History;
use bowline_music::take::{PROJECT_BYTES, StoredTakes};
use bowline_session::Session;
use bowline_session::state::snapshot::Settings;
use serde::{Deserialize, Serialize};

const FORMAT: &str = "bowline-web";
/// Raise it, add a migration and add a fixture in `tests/fixtures` when a field changes its
/// meaning.
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct BrowserState {
    format: String,
    version: u32,
    settings: Settings,
    take: Option<StoredTakes>,
    /// As its file would be.
    #[serde(default)]
    history: Option<String>,
}

pub fn write(session: &Session) -> Result<String> {
    let settings = Settings::from_session(session);
    let take = StoredTakes::from_takes(
        &session.editor_link().lock_takes().get_all_takes(),
        PROJECT_BYTES,
    );
    let history = Some(serde_json::to_string(
        &session.history_store.lock().history,
    )?);
    Ok(serde_json::to_string(&BrowserState {
        format: FORMAT.into(),
        version: VERSION,
        settings,
        take,
        history,
    })?)
}

/// All of it, or nothing.
pub fn read(text: &str, session: &Session) -> Result<()> {
    let browser_state: BrowserState = serde_json::from_str(text).context("it is damaged")?;
    ensure!(
        browser_state.format == FORMAT
            && browser_state.version == VERSION
            && browser_state.settings.has_supported_version(),
        "another version wrote it"
    );
    let is_whole =
        |takes: &StoredTakes| takes.has_supported_version() && takes.get_damaged_notes().is_empty();
    ensure!(
        browser_state.take.as_ref().is_none_or(is_whole),
        "its take is damaged, or of a later version"
    );
    let history = browser_state
        .history
        .map(|text| History::parse(text.as_bytes()))
        .transpose()
        .context("in its history")?;
    session.history_store.lock().history = history.unwrap_or_default();
    browser_state.settings.apply(session);
    // Until the scripts have found it in the browser's storage.
    let lacking = session
        .setup
        .font_path()
        .as_ref()
        .map(|name| format!("the SoundFont {} is not loaded", name.display()));
    session.editor_link().lock_font().error = lacking;
    session.editor_link().lock_takes().restore_takes(
        browser_state
            .take
            .map(StoredTakes::into_takes)
            .unwrap_or_default(),
    );
    Ok(())
}
