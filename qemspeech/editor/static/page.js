"use strict";
const one = (selector, within = document) => within.querySelector(selector);
const data = JSON.parse(one("#data").textContent);
const audio = one("audio"), scroller = one("#scroller"), lanes = one("#lanes");
const voices = data.voices.map((voice, index) => ({
  ...voice,
  title: voice.channel ? `${voice.label}, channel ${voice.channel}` : voice.label,
  hue: (212 + 137.5 * index) % 360, // the golden angle keeps any number of colours apart
  turns: data.turns.filter(turn => turn[2] === index),
  tags: [],
}));

function element(tag, properties, parent) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function clock(seconds) {
  const whole = Math.floor(seconds), two = number => String(number).padStart(2, "0");
  const hours = Math.floor(whole / 3600), minutes = Math.floor(whole / 60) % 60;
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const percent = seconds => `${100 * seconds / data.seconds}%`;
const talking = turns => turns.reduce((sum, [start, end]) => sum + end - start, 0);

/** Make `tag` show the voice's colour, and its name as it is typed. */
function named(tag, voice) {
  tag.textContent = tag.title = voice.title;
  tag.style.setProperty("--hue", voice.hue);
  voice.tags.push(tag);
}

/** A list of buttons is one stop for Tab, however long it is, and the arrow keys move within it. */
function roving(list, buttons, back, forward) {
  let current = 0;
  buttons.forEach((button, index) => { button.tabIndex = index ? -1 : 0; });
  list.addEventListener("focusin", event => {
    buttons[current].tabIndex = -1;
    current = Math.max(buttons.indexOf(event.target), 0);
    buttons[current].tabIndex = 0;
  });
  list.addEventListener("keydown", event => {
    const step = { [back]: -1, [forward]: 1, PageUp: -10, PageDown: 10, Home: -Infinity, End: Infinity }[event.key];
    if (!step || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    buttons[Math.min(Math.max(current + step, 0), buttons.length - 1)].focus();
  });
}

// Playing

let queue = [], listening = null, timer;

/** Play these stretches one after another, then stop. `button` is the Listen button that asked for them. */
function play(stretches, button = null) {
  setQueue(stretches, button);
  audio.currentTime = stretches[0][0];
  audio.play().catch(() => {}); // a pause interrupted it, or the error is shown already
}

function setQueue(stretches, button = null) {
  if (listening) listening.textContent = "Listen";
  [queue, listening] = [[...stretches], button];
  if (listening) listening.textContent = "Stop";
}

function advance() {
  clearTimeout(timer);
  if (!queue.length || audio.paused || audio.seeking) return;
  const left = queue[0][1] - audio.currentTime;
  if (left > 0.01) timer = setTimeout(advance, 1000 * left / audio.playbackRate);
  else if (queue.length > 1) play(queue.slice(1), listening);
  else audio.pause();
}

function fromBase64(code) {
  const text = atob(code), bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

function setUpPlayer() {
  const pieces = [...document.querySelectorAll('script[type="audio/mpeg"]')].map(piece => {
    piece.remove();
    return (Uint8Array.fromBase64 ?? fromBase64)(piece.textContent);
  });
  audio.addEventListener("error", () => { one("#problem").hidden = false; });
  audio.addEventListener("pause", () => { if (audio.paused) setQueue([]); });
  audio.addEventListener("seeking", () => {
    if (queue.length && Math.abs(audio.currentTime - queue[0][0]) > 0.1) setQueue([]); // the listener went elsewhere
  });
  for (const event of ["timeupdate", "playing", "seeked"]) audio.addEventListener(event, advance);
  audio.src = URL.createObjectURL(new Blob(pieces, { type: "audio/mpeg" }));
}

// Turns

const CLOSEST = 15; // seconds in view
const TICKS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600];
let zoom = 1;

/** Only the ticks in view are made. */
function drawAxis() {
  const axis = one("#axis"), perPixel = data.seconds / lanes.clientWidth;
  const step = TICKS.find(seconds => seconds / perPixel >= 70) ?? TICKS.at(-1);
  const last = Math.min((scroller.scrollLeft + scroller.clientWidth) * perPixel, data.seconds - 45 * perPixel);
  axis.replaceChildren();
  for (let time = Math.floor(scroller.scrollLeft * perPixel / step) * step; time <= last; time += step) {
    element("span", { textContent: clock(time) }, axis).style.left = percent(time);
  }
}

/** Zoom round the playhead if it is in view, and else round the middle. */
function setZoom(wanted) {
  const most = Math.max(data.seconds / CLOSEST, 1), view = scroller.clientWidth;
  const playhead = audio.currentTime / data.seconds * lanes.clientWidth - scroller.scrollLeft;
  const anchor = playhead >= 0 && playhead <= view ? playhead : view / 2;
  const share = (scroller.scrollLeft + anchor) / lanes.clientWidth;
  zoom = Math.min(Math.max(wanted, 1), most);
  lanes.style.width = `${100 * zoom}%`;
  scroller.scrollLeft = share * lanes.clientWidth - anchor;
  one("#zoom-out").ariaDisabled = zoom === 1;
  one("#zoom-in").ariaDisabled = zoom === most;
  drawAxis();
}

function setUpLanes() {
  for (const voice of voices) {
    named(element("bdi", { className: "name" }, one("#names")), voice);
    const lane = element("div", { className: "lane", role: "toolbar", ariaLabel: `Turns of ${voice.title}` }, lanes);
    lane.style.setProperty("--hue", voice.hue);
    const buttons = voice.turns.map(turn => {
      const title = `${clock(turn[0])} to ${clock(turn[1])}`;
      const button = element("button", { className: "turn", title, onclick: () => play([turn]) }, lane);
      Object.assign(button.style, { left: percent(turn[0]), width: percent(turn[1] - turn[0]) });
      return button;
    });
    roving(lane, buttons, "ArrowLeft", "ArrowRight");
  }
  one("#turns").hidden = false;
  one("#zoom-in").onclick = () => setZoom(zoom * 3);
  one("#zoom-out").onclick = () => setZoom(zoom / 3);
  one("#axis").onclick = event => {
    audio.currentTime = (event.clientX - lanes.getBoundingClientRect().left) / lanes.clientWidth * data.seconds;
  };
  scroller.addEventListener("scroll", drawAxis);
  addEventListener("resize", drawAxis);
  let before = 0;
  const inView = time => {
    const at = time / data.seconds * lanes.clientWidth - scroller.scrollLeft;
    return at >= -1 && at <= scroller.clientWidth;
  };
  audio.addEventListener("timeupdate", () => {
    const now = audio.currentTime, jumped = Math.abs(now - before) > 2;
    one("#playhead").style.left = percent(now);
    // The view follows the playhead, unless the listener has scrolled away from it.
    if (!inView(now) && (jumped || inView(before))) {
      scroller.scrollLeft = now / data.seconds * lanes.clientWidth - scroller.clientWidth / 10;
    }
    before = now;
  });
  setZoom(1);
}

// Voices

/** As `shell_word` does, for the shell in which the page was made. */
function quoted(word) {
  if (/^\w[\w-]*$/.test(word)) return word;
  if (data.shell === "posix") return `'${word.replaceAll("'", `'"'"'`)}'`;
  if (data.shell === "powershell" && /[`"“”„$]/.test(word)) return `'${word.replace(/['‘’‚‛]/g, "$&$&")}'`;
  const parts = data.shell === "cmd" && /%.*%/.test(word) ? word.split("%") : [word];
  return parts.map(part => `"${part.replace(/(\\*)("|$)/g, "$1$1$2$2")}"`).join("%");
}

function command(name, voice) {
  const operands = `${quoted(name)} ${data.path}`;
  return `qemspeech enroll ${name.startsWith("-") ? `${voice.flags} -- ${operands}` : `${operands} ${voice.flags}`}`;
}

/** As `enroll` judges it. Joiners are invisible, but part of how some scripts are spelt. */
function isName(name) {
  const visible = name.replace(/[\u200c\u200d]/g, "");
  return !/[\p{C}\p{Zl}\p{Zp}]/u.test(visible) && /[^\s\p{M}]/u.test(visible) && name.toLowerCase() !== "unknown";
}

async function copy(code, button) {
  getSelection().selectAllChildren(code);
  const done = await navigator.clipboard?.writeText(code.textContent).then(() => true, () => false);
  button.textContent = done || document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
}

function setUpVoices() {
  const total = talking(data.turns);
  for (const voice of voices) {
    const row = one("#voices ul").appendChild(one("#voice").content.firstElementChild.cloneNode(true));
    const [listen, input, code, copier] = [".listen", "input", "code", ".copy"].map(selector => one(selector, row));
    const seconds = talking(voice.turns), share = Math.round(100 * seconds / total);
    named(one(".name", row), voice);
    one(".time", row).textContent = `${clock(Math.round(seconds))} · ${share}% · ${counted(voice.turns.length, "turn")}`;
    listen.title = `The turns of ${voice.title}, one after another`;
    listen.onclick = () => listening === listen ? audio.pause() : play(voice.turns, listen);
    copier.onclick = () => copy(code, copier);
    input.ariaLabel = `Name for ${voice.title}`;
    input.oninput = () => {
      const name = input.value.trim(), valid = isName(name);
      one(".refusal", row).hidden = valid || !name;
      one(".command", row).hidden = !valid;
      code.textContent = valid ? command(name, voice) : "";
      copier.textContent = "Copy";
      for (const tag of voice.tags) if (!row.contains(tag)) tag.textContent = valid ? name : voice.title;
      one("#next").hidden = !one(".command:not([hidden])");
      one("#piped").hidden = one("#next").hidden || data.path !== "-";
      drawAxis();
    };
  }
  one("#next code").textContent = data.next;
  one("#voices").hidden = false;
}

// Transcript

function setUpTranscript() {
  const list = one("#transcript ol");
  const rows = data.cues.map(([start, end, voice, text]) => {
    const row = element("li", {}, list);
    element("button", { className: "time", textContent: clock(start), onclick: () => play([[start, end]]) }, row);
    const name = element("bdi", { className: "name" }, row);
    if (voice !== null) named(name, voices[voice]);
    element("p", { textContent: text, dir: "auto" }, row);
    return row;
  });
  roving(list, rows.map(row => row.firstChild), "ArrowUp", "ArrowDown");
  let current;
  audio.addEventListener("timeupdate", () => {
    const now = audio.currentTime, row = rows[data.cues.findLastIndex(([start, end]) => start <= now && now < end)];
    if (row === current) return;
    current?.removeAttribute("aria-current");
    row?.setAttribute("aria-current", "true");
    current = row;
  });
  one("#transcript").hidden = false;
}

one("h1").textContent = data.title;
document.title = `${data.title}: who spoke when`;
// The sound comes after this script. Drawing before it is read would have the browser lay the page out again and again.
addEventListener("DOMContentLoaded", () => {
  setUpPlayer();
  if (voices.length) {
    setUpLanes();
    setUpVoices();
  }
  if (data.cues.length) setUpTranscript();
  const found = voices.length ? `${counted(voices.length, "voice")} · ${counted(data.turns.length, "turn")}` : "no speech";
  one("#summary").textContent = `${clock(data.seconds)} · ${found}`;
});
