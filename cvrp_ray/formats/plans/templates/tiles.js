// The street map. One is made only when the reader asks for it, since its tiles come from a server.
class Tiles {
  constructor(address, onError) {
    Object.assign(this, { address, onError, images: new Map() });
  }

  draw(map) {
    const zoom = Math.min(19, Math.max(0, Math.round(Math.log2(map.scale / 256))));
    const count = 2 ** zoom, size = map.scale / count, [left, top] = map.screen([0, 0]);
    if (size < 64) return;
    map.pen.globalAlpha = 0.65;
    for (let x = Math.floor(-left / size); left + x * size < map.width; x++) {
      for (let y = Math.max(0, Math.floor(-top / size)); y < count && top + y * size < map.height; y++) {
        const image = this.image(map, zoom, ((x % count) + count) % count, y);
        if (image.naturalWidth) map.pen.drawImage(image, left + x * size, top + y * size, size, size);
      }
    }
    map.pen.globalAlpha = 1;
  }

  image(map, zoom, x, y) {
    const address = this.address.replace("{z}", zoom).replace("{x}", x).replace("{y}", y);
    if (!this.images.has(address)) {
      const image = Object.assign(new Image(), { onload: () => map.redraw(), onerror: this.onError });
      this.images.set(address, image);
      this.source(address).then((src) => (src ? (image.src = src) : this.onError()));
    }
    return this.images.get(address);
  }

  // A server may refuse with a picture, which an image would show. Only a fetch sees the status.
  async source(address) {
    try {
      const answer = await fetch(address);
      return answer.ok && URL.createObjectURL(await answer.blob());
    } catch {
      // The server hides its answers from scripts. OpenStreetMap does not, unless it refuses.
      return !new URL(address).hostname.endsWith("openstreetmap.org") && address;
    }
  }
}
