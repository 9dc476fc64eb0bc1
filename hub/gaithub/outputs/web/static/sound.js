// The alarm's sound. Browsers allow none until the page has been touched, so the button tells how it really stands.

import { byId, setText } from "./dom.js";

const button = byId("sound");
// A locked-down browser has none, and must still show the alarm.
const audio = window.AudioContext ? new AudioContext() : null;
let isMuted = false;
let tone = null;

/** It loops in the audio thread, which goes on while the tab is in the background. */
export function ring(isOn) {
  if (isOn && audio && !tone) {
    tone = new AudioBufferSourceNode(audio, { buffer: beeps(), loop: true });
    tone.connect(audio.destination);
    tone.start();
  } else if (!isOn && tone) {
    tone.stop();
    tone = null;
  }
}

function beeps() {
  const buffer = audio.createBuffer(1, 2 * audio.sampleRate, audio.sampleRate);
  const samples = buffer.getChannelData(0);
  for (let row = 0; row < 0.9 * audio.sampleRate; row++) {
    const t = row / audio.sampleRate;
    samples[row] = 0.6 * Math.sin(2 * Math.PI * 660 * t) * Math.max(0, Math.sin((2 * Math.PI * t) / 0.3));
  }
  return buffer;
}

function label() {
  const isOn = audio?.state === "running";
  setText(button, `Alarm sound is ${!audio ? "not available" : isOn ? "on: switch it off" : "off: switch it on"}`);
}

if (audio) {
  button.onclick = () => {
    isMuted = audio.state === "running";
    if (isMuted) audio.suspend();
    else audio.resume();
  };
  const wake = ({ target }) => target === button || isMuted || audio.resume();
  for (const type of ["click", "keyup"]) addEventListener(type, wake);
  audio.onstatechange = label;
}
button.disabled = !audio;
label();
