//! Hit conditions: `5`, `== 5`, `>= 5`, `> 5`, `<= 5`, `< 5` and `% 5`.

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum HitCount {
    Exactly(u64),
    Above(u64),
    AtLeast(u64),
    Below(u64),
    AtMost(u64),
    Every(u64),
}

impl HitCount {
    pub fn parse(text: &str) -> Result<HitCount, String> {
        let text = text.trim();
        let (operator, number) =
            text.split_at(text.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
        Ok(match (operator.trim(), number.parse()) {
            ("" | "=" | "==", Ok(count @ 1..)) => HitCount::Exactly(count),
            (">", Ok(count)) => HitCount::Above(count),
            (">=", Ok(count)) => HitCount::AtLeast(count),
            ("<", Ok(count)) => HitCount::Below(count),
            ("<=", Ok(count)) => HitCount::AtMost(count),
            ("%", Ok(count @ 1..)) => HitCount::Every(count),
            _ => {
                return Err(format!(
                    "{text:?} is not a hit count. Hits count from 1: write 5, >= 5, > 5, == 5 or % 5."
                ));
            }
        })
    }

    pub fn accepts(self, hit: u64) -> bool {
        match self {
            HitCount::Exactly(count) => hit == count,
            HitCount::Above(count) => hit > count,
            HitCount::AtLeast(count) => hit >= count,
            HitCount::Below(count) => hit < count,
            HitCount::AtMost(count) => hit <= count,
            HitCount::Every(count) => hit.is_multiple_of(count),
        }
    }
}
