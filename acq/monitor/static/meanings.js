// What the page's terms mean. Each is shown when the pointer rests on its term.

let known = { meanings: {}, checks: {} };

export function setMeanings({ meanings, checks }) {
  known = { meanings, checks };
}

// The hint is looked up only when it is wanted, since most elements are made again and again.
addEventListener("pointerover", ({ target }) => {
  const { meaning, check } = target.dataset ?? {};
  if (known.meanings[meaning]) target.title = `${meaning}: ${known.meanings[meaning]}`;
  if (known.checks[check]) target.title = `A fit passes if ${known.checks[check]}`;
});
