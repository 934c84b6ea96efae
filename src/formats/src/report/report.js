const audio = document.querySelector("audio");
const [loop, speed] = ["#loop", "#speed"].map((id) => document.querySelector(id));
const LEAD_SECONDS = 0.05;
let playing = null;
let span = [0, 0];

function stop() {
  audio.pause();
  playing?.classList.remove("playing");
  playing = null;
}

function begin() {
  audio.currentTime = Math.max(0, span[0] - LEAD_SECONDS);
  audio.play().catch(() => {});
}

function toggle(bar) {
  const wasPlaying = bar === playing;
  stop();
  if (wasPlaying) return;
  const times = JSON.parse(bar.dataset.times);
  const turn = Number(bar.dataset.turn ?? 0);
  [playing, span, bar.dataset.turn] = [bar, times[turn % times.length], turn + 1];
  bar.classList.add("playing");
  begin();
}

function setSpeed() {
  audio.preservesPitch = true;
  audio.playbackRate = Number(speed.value);
}

speed.addEventListener("change", setSpeed);
setSpeed();
// The player's own events come only four times a second.
setInterval(
  () => playing && (audio.currentTime >= span[1] || audio.ended) && (loop.checked ? begin : stop)(),
  15,
);
for (const bar of document.querySelectorAll("[data-times]")) {
  bar.addEventListener("click", () => toggle(bar));
  bar.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    toggle(bar);
  });
}
