// Builds the page. Names come from users' files, so they only ever reach it as text nodes.

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** An attribute that is false or null is left out, as is such a child. `onclick` takes a function. */
export function html(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

export const button = (text, onclick, attributes = {}) =>
  html("button", { type: "button", onclick, ...attributes }, text);

export const card = (title, ...children) =>
  html("section", { class: "card", "aria-label": title }, html("h2", {}, title), children);

export const note = (...children) => html("p", { class: "note" }, children);

/** Alerts name commands between backticks. */
export const withCommands = (text) =>
  text.split(/`(motewise [^`]+)`/).map((part, place) => (place % 2 ? html("code", {}, part) : part));

/** Like `replaceChildren`, but changes only what differs, so that focus and selections survive. */
export function show(parent, ...children) {
  patchChildren(parent, html("div", {}, children));
}

function patchChildren(parent, model) {
  const [had, wanted] = [[...parent.childNodes], [...model.childNodes]];
  wanted.forEach((node, place) => (had[place] ? patch(had[place], node) : parent.append(node)));
  for (const node of had.slice(wanted.length)) node.remove();
}

function patch(node, model) {
  if (node.nodeName !== model.nodeName) {
    node.replaceWith(model);
  } else if (node.nodeType === Node.TEXT_NODE) {
    if (node.data !== model.data) node.data = model.data;
  } else {
    for (const name of node.getAttributeNames()) {
      // Whether <details> are open is the user's choice.
      if (name !== "open" && !model.hasAttribute(name)) node.removeAttribute(name);
    }
    for (const { name, value } of model.attributes) {
      if (node.getAttribute(name) !== value) node.setAttribute(name, value);
    }
    node.onclick = model.onclick;
    patchChildren(node, model);
  }
}
