// Makes elements. Users' text only ever becomes text nodes.
/* exported data, add, addButton, addList, addPictures, download */

const data = JSON.parse(document.getElementById("data").textContent);

function add(parent, tag, text = "", className = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  if (className) element.className = className;
  return element;
}

function addButton(parent, text, onclick, className = "button") {
  return Object.assign(add(parent, "button", text, className), { type: "button", onclick });
}

function addList(parent, title, items, className) {
  if (items.length === 0) return;

  add(parent, "h2", title);
  const list = add(parent, "ul", "", className);
  for (const item of items) add(list, "li", item);
}

function addPictures(parent, title, pictures) {
  if (pictures.length === 0) return;

  add(parent, "h2", title);
  const gallery = add(parent, "div", "", "pictures");

  for (const { name, svg } of pictures) {
    const src = `data:image/svg+xml,${encodeURIComponent(svg)}`;
    Object.assign(add(gallery, "img"), { alt: name, src });
  }
}

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));

  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
