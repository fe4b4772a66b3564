//! Small files that would expand without end, and deep ones that would overflow the stack, are refused.

use super::{assert_refused, import, load, uppaal};

const DEEP: usize = 50_000;

fn model_with_guard(guard: &str) -> String {
    format!(
        "sites.all.observes = []\ncomponents.c = {{ initial = 'a', edges = [{{ from = 'a', to = 'a', when = '{guard}' }}] }}"
    )
}

#[test]
fn deep_expressions() {
    for code in ["(".repeat(DEEP), "!".repeat(DEEP), "1+".repeat(DEEP) + "1", "1||(".repeat(DEEP)] {
        assert_refused(load(&model_with_guard(&code), &[]), "more than 100");
        assert_refused(import(&uppaal("", &[("guard", &code)])), "more than 100");
        assert_refused(import(&format!("system:s\nprocess:P\nlocation:P:a{{invariant:{code}}}")), "more than 100");
    }
    for code in [
        "a[".repeat(DEEP),
        "f(".repeat(DEEP),
        "1?".repeat(DEEP),
        "forall(i:int[".repeat(DEEP),
        "a".to_owned() + &".b".repeat(DEEP),
    ] {
        assert_refused(import(&uppaal("", &[("guard", &code)])), "more than 100");
    }
}

#[test]
fn deep_declarations_and_statements() {
    let aliases: String = (0..200).map(|at| format!("typedef t{at} t{}[1];", at + 1)).collect();
    for code in [
        "struct{".repeat(DEEP),
        format!("int a = {}", "{".repeat(DEEP)),
        format!("void f() {}", "{if(1)".repeat(DEEP)),
        format!("void f() {{ {}", "void g() {".repeat(DEEP)),
        format!("int a{};", "[1]".repeat(DEEP)),
        format!("typedef int t0; {aliases}"),
    ] {
        assert_refused(import(&uppaal(&code, &[])), "more than 100");
    }
    let calls: String = (0..500).map(|at| format!("int f{}() {{ return f{at}(); }}", at + 1)).collect();
    assert_refused(
        import(&uppaal(&format!("int f0() {{ return 1; }} {calls}"), &[("guard", "f500()")])),
        "more than 200",
    );
    let edge = format!("system:s\nevent:e\nprocess:P\nlocation:P:a\nedge:P:a:a:e{{do:{}}}", "if 1 then ".repeat(DEEP));
    assert_refused(import(&edge), "more than 100");
}

#[test]
fn deep_markup() {
    assert_refused(import(&"<Generator>".repeat(DEEP)), "more than 100 deep");
    assert_refused(import(&("<nta>".repeat(DEEP) + &"</nta>".repeat(DEEP))), "file:1:");
    assert_refused(import("<!DOCTYPE nta [<!ENTITY a 'b'>]><nta/>"), "entity declarations are not supported");
    assert_refused(load(&format!("files = {}", "[".repeat(DEEP)), &[]), "model.toml:1:");
}

#[test]
fn large_expansions() {
    let doubling: String = (0..40).map(|at| format!("void f{}() {{ f{at}(); f{at}(); }}", at + 1)).collect();
    for text in [
        uppaal("int a[2000000000];", &[]),
        uppaal("int a[1000][1000];", &[]),
        uppaal("clock x[20000];", &[]),
        uppaal("", &[("select", "i : int32_t")]),
        uppaal(&format!("void f0() {{}} {doubling}"), &[("assignment", "f40()")]),
        uppaal("", &[])
            .replace("<location", "<parameter>const int[0, 999] a, const int[0, 999] b</parameter><location"),
        "system:s\nint:2000000000:0:1:0:a".into(),
        "<Generator><States><Consecutive> 1 4000000000 </Consecutive></States></Generator>".into(),
        "99999999999\n".into(),
    ] {
        assert_refused(import(&text), "the model is too large");
    }
    assert_refused(import(&uppaal("int f() { while (true) {} } const int N = f();", &[])), "a loop still runs");
}

#[test]
fn long_names() {
    assert_refused(import(&uppaal(&format!("int {};", "a".repeat(256)), &[])), "255 bytes");
    assert_refused(
        import(&format!("system:s\nprocess:P\nlocation:P:a{{invariant:{}}}", "a.".repeat(DEEP))),
        "255 bytes",
    );
}

#[test]
fn many_files() {
    let model = format!("files = [{}]", "'file',".repeat(1001));
    assert_refused(load(&model, &["1\na 0 0"; 1001]), "more than 1000 files");
}
