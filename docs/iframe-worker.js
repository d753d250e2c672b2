// Browsers start no worker for a page that is opened from disk, so there the search runs in a frame.
// The theme knows this file by its name.
if (location.protocol === "file:") {
  window.Worker = class extends EventTarget {
    constructor(url) {
      super();
      const frame = document.body.appendChild(document.createElement("iframe"));
      const script = frame.contentDocument.createElement("script");
      const tell = (target, data) => target.dispatchEvent(new MessageEvent("message", { data }));
      const loaded = new Promise((resolve) => (script.onload = resolve));
      frame.style.display = "none";
      frame.contentWindow.postMessage = (data) => tell(this, data);
      this.postMessage = (data) => loaded.then(() => tell(frame.contentWindow, data));
      script.src = url;
      frame.contentDocument.head.append(script);
    }
  };
}
