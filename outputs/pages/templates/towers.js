"use strict";
// Users' text only ever goes in through textContent.
const stories = JSON.parse(document.getElementById("stories").textContent);
const rows = [...document.querySelectorAll("#tower-table tbody tr")];
let opened = null;

function add(parent, tag, text) {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function effect(moved, after) {
  if (after === null) return "That left it with no position.";
  if (moved === null && stories.areShares) return `The survey alone puts it at ${after.toFixed(4)} pu.`;
  if (moved === null) return `That placed it at ${after.toFixed(4)} pu.`;
  if (Math.abs(moved) < 0.05 && !stories.areShares) return `It is then at ${after.toFixed(4)} pu.`;
  const size = Math.abs(moved).toLocaleString("en", { maximumFractionDigits: Math.abs(moved) < 10 ? 1 : 0 });
  const distance = `${size} ${stories.unit} towards ${stories.ends[+(moved > 0)]}`;
  if (stories.areShares) return `Its share is ${distance}, which brings the total to ${after.toFixed(4)} pu.`;
  return `That moved it ${distance}, to ${after.toFixed(4)} pu.`;
}

function closeStory() {
  document.getElementById("why")?.remove();
  opened?.classList.remove("chosen");
  opened?.querySelector("button").setAttribute("aria-expanded", "false");
  opened = null;
}

function openStory(row) {
  const [moves, smaller, rejections] = stories.towers[rows.indexOf(row)];
  const story = document.createElement("tr");
  story.id = "why";
  const cell = add(story, "td", "");
  cell.colSpan = [...row.cells].filter((each) => each.offsetWidth).length;
  add(cell, "strong", `Why ${row.querySelector("button").textContent} is where it is`);
  if (stories.areShares) {
    add(cell, "p", "These are the shares of the evidence in its present position, and not moves. The command 'why' also gives each event that moved it.");
  }
  const list = add(cell, "ol", "");
  for (const [cause, moved, after, hold] of moves) {
    const item = add(list, "li", `${stories.sentences[cause]} `);
    add(item, "b", effect(moved, after));
    item.append(` ${stories.sentences[hold]}`);
  }
  if (smaller) add(cell, "p", `The command 'why' lists ${smaller} smaller ${stories.areShares ? "shares" : "moves"} as well.`);
  if (rejections.length) add(cell, "strong", "Evidence nearby that is rejected or doubted");
  for (const sentence of rejections) add(cell, "p", stories.sentences[sentence]);
  row.after(story);
  row.classList.add("chosen");
  row.querySelector("button").setAttribute("aria-expanded", "true");
  opened = row;
}

document.querySelector("#tower-table tbody").addEventListener("click", (event) => {
  const row = event.target.closest("tr");
  if (!rows.includes(row)) return;
  const wasOpen = row === opened;
  closeStory();
  if (!wasOpen) openStory(row);
});

document.getElementById("search").addEventListener("input", (event) => {
  const wanted = event.target.value.trim().toLowerCase();
  closeStory();
  for (const row of rows) {
    const isKind = wanted && row.querySelector(".kind").textContent.trim() === wanted;
    row.hidden = !isKind && !row.cells[0].textContent.toLowerCase().includes(wanted);
  }
  const shown = rows.filter((row) => !row.hidden).length;
  document.getElementById("count").textContent = `${shown} of ${rows.length} towers`;
});
