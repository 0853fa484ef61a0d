// Describes the exported types of a built package as JSON, with the compiler's own checker.
//
// A shape is one of:
//   "string", "\"open\"", "UserAgent"   a primitive, a literal, or a type of another package
//   [shape, …]                          a union
//   { generic, of }                     such as Promise<…>, or a type parameter and its constraint
//   { members, calls, constructs }      an object, function or class
//   { ref }                             a named object type, found under `named`
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { API, ModifierFlags, ModuleKind, ScriptTarget, SymbolFlags } from 'typescript/sync';

/** Each importable file, under a label such as `presenced/client (browser)`. */
export function entryPointsOf(root) {
  const { name, exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  return Object.entries(exports).flatMap(([path, { types, ...conditions }]) =>
    Object.entries(conditions).map(([condition, file]) => {
      const isDefault = condition === 'default';
      return {
        label: name + path.slice(1) + (isDefault ? '' : ` (${condition})`),
        code: join(root, file),
        declarations: join(root, isDefault ? types : file.replace(/\.js$/, '.d.ts')),
      };
    }),
  );
}

/** `{ exports, named }`, where `exports` has the `value` and `type` of each exported name. */
export function describeTypes(root) {
  const entryPoints = entryPointsOf(root);
  const api = new API({ cwd: root });
  try {
    const program = api.createProgram(
      entryPoints.map(({ declarations }) => declarations),
      { strict: true, module: ModuleKind.NodeNext, target: ScriptTarget.ES2023, types: ['node'] },
    );
    const { checker } = program.getProject();
    const describer = new Describer(checker);
    const exports = {};
    for (const { label, declarations } of entryPoints) {
      for (const symbol of checker.getExportsOfModule(
        checker.getSymbolOfSourceFile(declarations),
      )) {
        exports[`${label} ${symbol.name}`] = describer.exportOf(symbol);
      }
    }
    return { exports, named: describer.named };
  } finally {
    api.close();
  }
}

const NOMINAL = SymbolFlags.Class | SymbolFlags.Interface;

const isForeign = ({ declarations }) =>
  declarations.length > 0 &&
  declarations.every(({ path }) => /\/node_modules\/|^bundled:/.test(path));

const isHidden = ({ name, valueDeclaration }) =>
  name.startsWith('#') || valueDeclaration?.resolve().modifierFlags & ModifierFlags.Private;

class Describer {
  named = {};
  #namesById = new Map();
  #checker;

  constructor(checker) {
    this.#checker = checker;
  }

  exportOf(exported) {
    const checker = this.#checker;
    const symbol =
      exported.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    const description = {};
    if (symbol.flags & SymbolFlags.Value)
      description.value = this.#shape(checker.getTypeOfSymbol(symbol));
    if (symbol.flags & SymbolFlags.Type) {
      const type = checker.getDeclaredTypeOfSymbol(symbol);
      const parameters = type.isClassOrInterface()
        ? type.getLocalTypeParameters()
        : type.getAliasTypeArguments();
      description.type = this.#shape(type);
      description.defaults = parameters.map((each) => {
        const byDefault = checker.getDefaultFromTypeParameter(each);
        return byDefault ? this.#shape(byDefault) : null;
      });
    }
    return description;
  }

  #shape(type) {
    const checker = this.#checker;
    if (type.isErrorType()) throw new Error(`Cannot resolve ${checker.typeToString(type)}`);
    if (type.isUnionType()) return type.getTypes().map((each) => this.#shape(each));
    if (type.isTypeParameter() || type.isIndexedAccessType()) {
      const constraint = checker.getBaseConstraintOfType(type) ?? checker.getUnknownType();
      return { generic: 'type parameter', of: [this.#shape(constraint)] };
    }
    if (!type.isObjectType() && !type.isIntersectionType()) return checker.typeToString(type);

    const symbol = type.getSymbol();
    const isInstance = symbol?.flags & NOMINAL && type.getConstructSignatures().length === 0;
    if (type.isTupleType() || (isInstance && isForeign(symbol))) {
      const name = symbol?.name ?? 'tuple';
      const count = type.isTypeReference() ? type.getTarget().getTypeParameters().length : 0;
      const given = count > 0 ? checker.getTypeArguments(type).slice(0, count) : [];
      return count > 0 ? { generic: name, of: given.map((each) => this.#shape(each)) } : name;
    }
    const name = isInstance ? symbol.name : type.getAliasSymbol()?.name;
    return name ? this.#reference(type, name) : this.#object(type);
  }

  #reference(type, name) {
    if (!this.#namesById.has(type.id)) {
      let unique = name;
      for (let number = 2; unique in this.named; number++) unique = `${name} ${number}`;
      this.#namesById.set(type.id, unique);
      // The name is taken before the members are read, because they may lead back to this type.
      this.named[unique] = {};
      Object.assign(this.named[unique], this.#object(type));
    }
    return { ref: this.#namesById.get(type.id) };
  }

  #object(type) {
    const checker = this.#checker;
    const calls = type.getCallSignatures().map((each) => this.#signature(each));
    const constructs = type.getConstructSignatures().map((each) => this.#signature(each));
    const members = {};
    for (const member of type.getProperties()) {
      // A class inherits static members, such as Error.captureStackTrace, that vary with Node.
      const isInherited =
        constructs.length > 0 && (member.name === 'prototype' || isForeign(member));
      if (isInherited || isHidden(member)) continue;
      members[member.name] = {
        ...(member.flags & SymbolFlags.Optional && { optional: true }),
        ...(!checker.isReadonlySymbol(member) && { writable: true }),
        type: this.#shape(checker.getTypeOfSymbol(member)),
      };
    }
    for (const { keyType, valueType } of type.getIndexInfos()) {
      members[`[${checker.typeToString(keyType)}]`] = {
        optional: true,
        type: this.#shape(valueType),
      };
    }
    return {
      ...(Object.keys(members).length > 0 && { members }),
      ...(calls.length > 0 && { calls }),
      ...(constructs.length > 0 && { constructs }),
    };
  }

  #signature(signature) {
    const checker = this.#checker;
    const parameters = signature.getParameters();
    const isRequired = ({ valueDeclaration }) => {
      const node = valueDeclaration.resolve();
      return !node.questionToken && !node.dotDotDotToken;
    };
    return {
      parameters: parameters.map((each) => this.#shape(checker.getTypeOfSymbol(each))),
      required: parameters.filter(isRequired).length,
      returns: this.#shape(signature.getReturnType()),
    };
  }
}
