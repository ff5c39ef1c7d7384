// Which areas a search means, the best first. It forgives case, accents, punctuation and a small misspelling,
// and takes the names of an area's regions beside its own.
const LETTERS = { ø: "o", ł: "l", đ: "d", ð: "d", ħ: "h", ı: "i", ŋ: "n", ə: "e", ɛ: "e", ɔ: "o", ɓ: "b", ɗ: "d", ƙ: "k", ς: "σ", ß: "ss", æ: "ae", œ: "oe", þ: "th" };
const MISSPELT = 100; // the cost of one wrong letter, which is more than that of any match without one

function wordsOf(text) {
  const plain = text.normalize("NFKD").toLowerCase().replace(/[\p{Diacritic}'‘’‛′]/gu, "");
  return plain.replace(/\P{ASCII}/gu, (letter) => LETTERS[letter] ?? letter).match(/[\p{L}\p{N}\p{M}]+/gu) ?? [];
}

// The letters to add, drop, change or swap (the optimal string alignment distance).
function edits(a, b) {
  let [before, last] = [[], Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(last[j] + 1, row[j - 1] + 1, last[j - 1] + (a[i - 1] !== b[j - 1]));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]) row[j] = Math.min(row[j], before[j - 2] + 1);
    }
    [before, last] = [last, row];
  }
  return last[b.length];
}

// How far a typed word is from a known one. A number is never taken to be misspelt.
function wordCost(typed, word) {
  if (word.includes(typed)) return word === typed ? 0 : word.startsWith(typed) ? 2 : 6;
  const allowed = typed.length < 4 || /\d/.test(typed) ? 0 : typed.length < 8 ? 1 : 2;
  const count = allowed && Math.abs(typed.length - word.length) <= allowed ? edits(typed, word) : Infinity;
  return count <= allowed ? count * MISSPELT : Infinity;
}

// An area's words are also kept run together, so that "dc" finds "D.C." and "lapaz" finds "La Paz".
function termsOf({ name, code, region, wider }) {
  const [own, places] = [wordsOf(name), [region, ...wider.map(({ place }) => place)].map(wordsOf)];
  const [whole, codes] = [own.join(""), wordsOf(code)];
  return {
    code: codes.join(""),
    whole,
    placed: places.flatMap((place) => [whole + place.join(""), place.join("") + whole]),
    own: [...new Set([...own, whole, ...codes])],
    places: [...new Set(places.flatMap((place) => [...place, place.join("")]))],
  };
}

function areaCost(typed, terms) {
  const whole = typed.join("");
  const exact = [terms.code === whole, terms.whole === whole, terms.placed.includes(whole)].indexOf(true);
  if (exact >= 0) return exact - 3;
  const least = (word, known) => Math.min(...known.map((other) => wordCost(word, other)));
  const apart = typed.reduce((sum, word) => sum + Math.min(least(word, terms.own), least(word, terms.places) + 3), 0);
  return Math.min(apart, wordCost(whole, terms.whole));
}

// Each match as { area, cost }. Of equally good ones, the `preferred` come first, and then the shorter names.
function matching(typed, preferred) {
  const found = areas.map((area) => ({ area, cost: areaCost(typed, (area.terms ??= termsOf(area))) }));
  return found
    .filter(({ cost }) => cost < Infinity)
    .sort((a, b) => a.cost - b.cost || preferred(b.area) - preferred(a.area) || a.area.name.length - b.area.name.length);
}
