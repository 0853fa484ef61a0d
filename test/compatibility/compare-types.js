// Finds what would break a program, between two results of describe-types.js.
//
// The compiler's assignability cannot decide this: it lets an optional member vanish and a method's
// parameter narrow, and it tells two copies of a class with private members apart.

/** Who makes the values of a type: the program, the library, or either, for a type taken by name. */
const [INPUT, OUTPUT, NAMED] = ['input', 'output', 'named'];
const OPPOSITE = { [INPUT]: OUTPUT, [OUTPUT]: INPUT, [NAMED]: NAMED };

/** One line for each incompatible change. */
export function breakingTypeChanges(released, current) {
  const comparison = new Comparison(released.named, current.named);
  return Object.entries(released.exports).flatMap(([name, before]) => {
    const after = current.exports[name] ?? {};
    if ((before.value && !after.value) || (before.type && !after.type)) return `${name} is gone`;
    return [
      ...(before.value ? comparison.shapes(before.value, after.value, OUTPUT, name) : []),
      ...(before.type ? comparison.declaredTypes(before, after, name) : []),
    ];
  });
}

const kindOf = (shape) => (typeof shape === 'string' ? shape : (shape.generic ?? 'object'));

/** The primitive that a literal such as `"open"` belongs to. */
function primitiveOf(shape) {
  if (typeof shape !== 'string') return undefined;
  return shape.startsWith('"') ? 'string' : /^-?\d/.test(shape) ? 'number' : undefined;
}

/** Whether a value of the shape `narrow` may stand where the different kind `wide` is expected. */
const widensTo = (narrow, wide) =>
  wide === 'unknown' ||
  wide === primitiveOf(narrow) ||
  kindOf(wide) === `Readonly${kindOf(narrow)}`;

/** The problems of the candidate that has the fewest. */
const fewest = (candidates) => candidates.toSorted((a, b) => a.length - b.length)[0];

class Comparison {
  #underWay = new Set();

  constructor(releasedNames, currentNames) {
    Object.assign(this, { releasedNames, currentNames });
  }

  declaredTypes(before, after, path) {
    const problems = this.shapes(before.type, after.type, NAMED, path);
    if (after.defaults.length < before.defaults.length) return [`${path} lost a type parameter`];
    for (const [index, now] of after.defaults.entries()) {
      const [was, at] = [before.defaults[index], `${path}<${index + 1}>`];
      if (now === null && was !== null) problems.push(`${at} is now required`);
      else if (was) problems.push(...this.shapes(was, now, NAMED, at));
    }
    return problems;
  }

  shapes(before, after, role, path) {
    const [released, current] = [[before].flat(), [after].flat()];
    const isComparable = (was, now) =>
      kindOf(was) === kindOf(now) ||
      (role !== OUTPUT && widensTo(was, now)) ||
      (role !== INPUT && widensTo(now, was) && !primitiveOf(now));

    const problems = released.flatMap((was) => {
      const candidates = current.filter((now) => isComparable(was, now));
      if (candidates.length > 0)
        return fewest(candidates.map((now) => this.#alternative(was, now, role, path)));
      // A result that is now always there breaks nobody. Where it is also an input, INPUT finds that.
      const isHarmless = role !== INPUT && ['undefined', 'null', 'void'].includes(was);
      return isHarmless ? [] : `${path} can no longer be ${kindOf(was)}`;
    });
    if (role !== OUTPUT || before === 'void') return problems;

    // A further literal, such as a new error code, counts as an addition.
    const isExpected = (now) =>
      released.some(
        (was) =>
          isComparable(was, now) ||
          (primitiveOf(now) && [was, primitiveOf(was)].includes(primitiveOf(now))),
      );
    const surprises = current.filter((now) => !isExpected(now));
    return [...problems, ...surprises.map((now) => `${path} may now be ${kindOf(now)}`)];
  }

  #alternative(was, now, role, path) {
    if (typeof was === 'string' || typeof now === 'string') return [];
    if (was.generic) {
      return was.of.flatMap((each, index) =>
        this.shapes(each, now.of[index] ?? 'never', role, path),
      );
    }
    if (!was.ref || !now.ref) return this.#objects(was, now, role, path);
    const key = `${was.ref}, ${now.ref}, ${role}`;
    if (this.#underWay.has(key)) return [];
    this.#underWay.add(key);
    const problems = this.#objects(was, now, role, path);
    this.#underWay.delete(key);
    return problems;
  }

  #objects(was, now, role, path) {
    const before = this.releasedNames[was.ref] ?? was;
    const after = this.currentNames[now.ref] ?? now;
    const overloads = (kind) =>
      (before[kind] ?? []).flatMap(
        (signature) =>
          fewest(
            (after[kind] ?? []).map((each) => this.#signatures(signature, each, role, path)),
          ) ?? `${path} can no longer be called`,
      );
    return [
      ...this.#members(before.members ?? {}, after.members ?? {}, role, path),
      ...overloads('calls'),
      ...overloads('constructs'),
    ];
  }

  #members(before, after, role, path) {
    return Object.keys({ ...before, ...after }).flatMap((name) => {
      const [was, now] = [before, after].map((all) => Object.hasOwn(all, name) && all[name]);
      const at = `${path}.${name}`;
      if (!now) return `${at} is gone`;
      if (role === INPUT && !now.optional && (!was || was.optional)) return `${at} is now required`;
      if (!was) return [];
      if (was.writable && !now.writable) return `${at} is now read-only`;
      return this.shapes(was.type, now.type, role, at);
    });
  }

  #signatures(before, after, role, path) {
    // The library may pass further arguments to a program's callback, but may not ask for more.
    const problems =
      role === OUTPUT && after.required > before.required
        ? [`${path} requires more arguments`]
        : [];
    for (const [index, was] of before.parameters.entries()) {
      const [now, at] = [after.parameters[index], `${path}(argument ${index + 1})`];
      problems.push(...(now ? this.shapes(was, now, OPPOSITE[role], at) : [`${at} is gone`]));
    }
    return [...problems, ...this.shapes(before.returns, after.returns, role, `${path}()`)];
  }
}
