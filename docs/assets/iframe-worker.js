// A page opened from a file may not start a Web Worker, so there the search runs in a hidden frame.
if (location.protocol === "file:") {
  window.Worker = class {
    constructor(url) {
      this.frame = Object.assign(document.createElement("iframe"), { hidden: true });
      const inner = document.body.appendChild(this.frame).contentWindow;
      const script = Object.assign(inner.document.createElement("script"), { src: url });
      inner.postMessage = (data) => this.onmessage?.({ data: structuredClone(data) });
      this.loaded = new Promise((resolve) => (script.onload = () => resolve(inner)));
      inner.document.body.appendChild(script);
    }

    postMessage(message) {
      const data = structuredClone(message);
      this.loaded.then((inner) => inner.dispatchEvent(new inner.MessageEvent("message", { data })));
    }

    terminate() {
      this.frame.remove();
    }
  };
}
